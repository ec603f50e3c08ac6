"""What the readers of tables share: rows of numbers that know their line, and the result."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pmt.arrays import Array
from pmt.errors import InputError
from pmt.star.composition import CoreComposition, CrustComposition
from pmt.star.skyrme import SLY4_FORCE
from pmt.text import read_text

# Real tables of cold matter have up to a few thousand rows and a few MB.
MAX_FILE_BYTES = 64_000_000
MAX_ROWS = 100_000

# Fortran writes an exponent with D, and with no letter at all when it has three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[ed]([+-]?\d+)|([+-]\d{3}))?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """A table as read, by rising n_b [fm⁻³], with ρ in g/cm³ and the pressure in dyn/cm²."""

    name: str
    n_b: Array
    rho: Array
    pressure: Array
    crust: CrustComposition | None = None
    core: CoreComposition | None = None
    exotic: dict[str, float] = field(default_factory=dict)  # as in EquationOfState
    notices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Line:
    """A line of a file that is not blank."""

    path: Path
    number: int
    fields: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {cause}")

    def numbers(self, start: int, count: int) -> list[float]:
        """The values of `count` fields, from the field with index `start`."""
        if len(self.fields) < start + count:
            raise self.error(
                f"expected at least {start + count} numbers but found {len(self.fields)}; "
                "the row is truncated or is not part of the table"
            )
        values = []
        for text in self.fields[start : start + count]:
            value = parse_number(text)
            if value is None:
                hint = "; use decimal points, and spaces between numbers" if "," in text else ""
                raise self.error(f"{text[:40]!r} is not a finite number{hint}")
            values.append(value)
        return values

    def whole(self, index: int) -> int:
        """The value of a field that holds a count or an index."""
        (value,) = self.numbers(index, 1)
        if value < 0 or not value.is_integer():
            raise self.error(f"field {index + 1} must be a whole number, not {self.fields[index]}")
        return int(value)


def parse_number(text: str) -> float | None:
    """A finite number as C or Fortran writes it, or None."""
    match = _NUMBER.fullmatch(text.replace("−", "-"))
    if match is None:
        return None
    value = float(f"{match[1]}e{match[2] or match[3] or 0}")
    return value if math.isfinite(value) else None


def read_lines(path: Path) -> Iterator[Line]:
    """The lines of a table, without blank ones and those that start with #. There is always one."""
    text = read_text(path, "equation-of-state table", MAX_FILE_BYTES)
    number, position, found = 1, 0, False
    for match in re.finditer(r"\S[^\n]*", text):
        number += text.count("\n", position, match.start())
        position = match.start()
        if not match[0].startswith("#"):
            found = True
            yield Line(path, number, match[0].split())
    if not found:
        raise InputError(f"{path}, line 1: the file is empty")


def check_row_count(line: Line, rows: int) -> None:
    if rows > MAX_ROWS:
        raise line.error(f"the table has {rows} rows, more than the limit of {MAX_ROWS}")
    if rows < 2:
        raise line.error("a table needs at least two rows")


def check_state(line: Line, n_b: float, rho: float) -> None:
    """Catch swapped columns and wrong units: the energy per baryon is near a nucleon's mass."""
    if not (n_b > 0 and 0.5 < rho / (1.66e15 * n_b) < 100):
        raise line.error(
            f"a density of {rho:.4g} g/cm³ is impossible at n_b = {n_b:.4g} fm⁻³; "
            "check the columns and their units"
        )


def check_nucleonic(line: Line, y_e: float, y_mu: float, y_p: float, y_n: float) -> None:
    """Require a row of the core to be neutral matter of neutrons, protons and leptons."""
    if min(y_e, y_p, y_n) <= 0 or y_mu < 0 or max(abs(y_n + y_p - 1), abs(y_p - y_e - y_mu)) > 0.02:
        raise line.error(
            f"Y_n = {y_n:.4g}, Y_p = {y_p:.4g}, Y_e = {y_e:.4g} and Y_mu = {y_mu:.4g} are not "
            "neutral matter with neutrons, protons and electrons, and one nucleon per baryon"
        )


def core_composition(name: str, rows: Array) -> tuple[CoreComposition, tuple[str, ...]]:
    """The core, and any notice, from rows of (n_b, Y_e, Y_μ, Y_p, Y_n, m*_n/m_n, m*_p/m_p).

    A mass of zero is one that the table does not give.
    """
    n_b, y_e, y_mu, y_p, y_n = rows[:, :5].T
    given = rows[:, 5:].T > 0
    masses = np.where(given, rows[:, 5:].T, SLY4_FORCE.effective_masses(y_n * n_b, y_p * n_b))
    core = CoreComposition(n_b, y_e, y_mu, y_p, y_n, *masses)
    if given.all():
        return core, ()
    where = f" in {np.sum(~given.all(axis=0))} of its {n_b.size} core rows" if given.any() else ""
    return core, (
        f"{name} has no effective masses{where}; pmt uses those of the SLy4 force at the table's "
        "densities. Neutrino rates depend strongly on them.",
    )
