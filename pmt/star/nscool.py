"""Reader of the core and crust tables of NSCool (D. Page, ascl:1609.009).

Line 1 gives the number of further header lines, the number of rows and, in a core table, how many
of those rows belong to the core. Rows follow by falling density, and may end in remarks:

    core     ρ  P  n_b  Y_e Y_μ Y_n Y_p  Y_Λ Y_Σ⁻ Y_Σ⁰ Y_Σ⁺  m*_p m*_n  m*_Λ m*_Σ⁻ m*_Σ⁰ m*_Σ⁺
    crust    ρ  P  n_b  A_cell A_ion Z

Whatever follows the stated number of rows is a note, even if it looks like data.
"""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pmt.arrays import Array
from pmt.star.composition import CrustComposition
from pmt.star.eos import RHO_OUTER
from pmt.star.table import (
    Line,
    Table,
    check_nucleonic,
    check_row_count,
    check_state,
    core_composition,
    parse_number,
    read_lines,
)

_CORE_FIELDS, _CRUST_FIELDS = 17, 6
_HYPERONS = ("Λ hyperons", "Σ⁻ hyperons", "Σ⁰ hyperons", "Σ⁺ hyperons")


def read_nscool(path: Path) -> Table:
    """A core table, with its crust rows if it has any, or a crust table."""
    lines = read_lines(path)
    first = next(lines)
    header_lines, total, core_rows = _read_counts(first)
    data = list(itertools.islice(_skip_header(lines, header_lines), total))
    values = [
        line.numbers(0, _CORE_FIELDS if i < core_rows else _CRUST_FIELDS)
        for i, line in enumerate(data)
    ]
    if len(data) < total:
        raise (data or [first])[-1].error(
            f"the table is truncated: it ends after {len(data)} of its {total} rows"
        )
    for i, (line, (rho, _, n_b, *_)) in enumerate(zip(data, values, strict=True)):
        check_state(line, n_b, rho)
        if i > 0 and n_b >= values[i - 1][2]:
            raise line.error("n_b must fall from each row to the next")

    crust = core = None
    exotic: dict[str, float] = {}
    notices: tuple[str, ...] = ()
    if core_rows < total:
        crust, notices = _crust(data[core_rows:][::-1], np.array(values[core_rows:][::-1]))
    if core_rows > 0:
        nucleonic, exotic = _core(data[:core_rows][::-1], np.array(values[:core_rows][::-1]))
        core, about_masses = core_composition(str(path), nucleonic)
        notices += about_masses
    density, pressure, baryons = np.array([row[:3] for row in reversed(values)]).T
    return Table(str(path), baryons, density, pressure, crust, core, exotic, notices)


def _read_counts(first: Line) -> tuple[int, int, int]:
    """The numbers of header lines, of rows and of core rows."""
    counts = list(itertools.takewhile(lambda x: x is not None, map(parse_number, first.fields[:4])))
    if len(counts) not in (2, 3) or any(x is None or not x.is_integer() for x in counts):
        raise first.error(
            "an NSCool table starts with the numbers of header lines, of rows and of core rows; "
            "for a CompOSE table, name its folder"
        )
    total = first.whole(1)
    check_row_count(first, total)
    core_rows = first.whole(2) if len(counts) == 3 else 0
    if core_rows > total:
        raise first.error(f"the core cannot have {core_rows} of the table's {total} rows")
    return first.whole(0), total, core_rows


def _skip_header(lines: Iterator[Line], header_lines: int) -> Iterator[Line]:
    # The stated count includes blank lines, which editors add and remove, so it is only a bound.
    for skipped, line in enumerate(lines):
        numeric = sum(parse_number(text) is not None for text in line.fields[:_CRUST_FIELDS])
        if skipped == header_lines or numeric >= _CRUST_FIELDS - 1:
            return itertools.chain([line], lines)
    return lines


def _crust(lines: list[Line], rows: Array) -> tuple[CrustComposition, tuple[str, ...]]:
    rho, _, n_b, a_cell, a_ion, z = rows.T
    possible = (z > 0) & (z <= a_ion) & (a_ion <= a_cell)
    if not possible.all():
        raise lines[np.argmin(possible)].error("a crust row needs 0 < Z <= A_ion <= A_cell")
    # Neutrons drip once. A_cell > A_ion further out is a misprint, as in the distributed crust.
    outer = np.logical_or.accumulate((a_cell == a_ion)[::-1])[::-1]
    notices = tuple(
        f"{lines[i].path}, line {lines[i].number}: A_cell exceeds A_ion in the outer crust; "
        "pmt uses A_ion for both."
        for i in np.flatnonzero(outer & (a_cell > a_ion) & (rho >= RHO_OUTER))
    )
    a_cell = np.where(outer, a_ion, a_cell)
    return CrustComposition(n_b, z / a_cell, 1 - a_ion / a_cell, z, a_ion, outer), notices


def _core(lines: list[Line], rows: Array) -> tuple[Array, dict[str, float]]:
    """The rows below the first hyperon, as `core_composition` takes them, and the hyperons."""
    present = rows[:, 7:11] > 0
    if present[0].any():
        raise lines[0].error(
            "the core has hyperons from its first row; pmt has no physics for them"
        )
    onsets = {
        name: int(np.argmax(column))
        for name, column in zip(_HYPERONS, present.T, strict=True)
        if column.any()
    }
    nucleonic = rows[: min(onsets.values(), default=len(rows)), [2, 3, 4, 6, 5, 12, 11]]
    for line, row in zip(lines, nucleonic, strict=False):
        check_nucleonic(line, *row[1:5])
    return nucleonic, {name: float(rows[i - 1, 2]) for name, i in onsets.items()}
