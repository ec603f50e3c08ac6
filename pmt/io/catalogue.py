"""A user's catalogue of observed neutron stars, read as spreadsheets save it."""

import csv
import io
import math
import re
import unicodedata
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from pmt.arrays import Array
from pmt.constants import YEAR
from pmt.errors import InputError
from pmt.observables.spin import CANONICAL_TORQUE
from pmt.text import read_text

# Header, as `_plain` leaves it: (quantity, its unit in that of the catalogue's field).
_COLUMNS = {
    "periods": ("period_s", 1.0),
    "periodms": ("period_s", 1e-3),
    "pdot1e11s/s": ("pdot", 1e-11),
    "pdots/s": ("pdot", 1.0),
    "luminositybolquie33erg/s": ("luminosity_erg_s", 1e33),
    "luminosityerg/s": ("luminosity_erg_s", 1.0),
    "agerealkyr": ("age_yr", 1e3),
    "agekyr": ("age_yr", 1e3),
    "ageyr": ("age_yr", 1.0),
}
_EXPECTED = {
    "period_s": "period(s)",
    "pdot": "pdot(1e-11s/s) or pdot(s/s)",
    "luminosity_erg_s": "luminosity_bol_qui(e33erg/s) or luminosity(erg/s)",
    "age_yr": "age_real(kyr) or age(yr)",
}
_MISSING = {"", "-", "--", "–", "—", "...", "?", "na", "n/a", "#n/a", "nan", "none", "null"}
_SUMMARY_ROWS = {"total", "totals", "grandtotal", "sum", "mean", "average", "median"}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

Cell = tuple[int, str, str]  # line, column, text


@dataclass(frozen=True)
class Catalogue:
    """One entry for each star; NaN where a value is not given."""

    classes: list[str]
    period_s: Array
    pdot: Array
    luminosity_erg_s: Array
    age_yr: Array  # not the characteristic age
    notices: list[str]

    @property
    def characteristic_age_yr(self) -> Array:
        return self.period_s / (2 * self.pdot * YEAR)

    @property
    def b_inferred_gauss(self) -> Array:
        return np.sqrt(self.period_s * self.pdot / CANONICAL_TORQUE)


def read_catalogue(path: Path | str) -> Catalogue:
    path = Path(path).expanduser()
    header, rows, delimiter = _split(path, read_text(path, "catalogue", 50_000_000))
    rows = [(line, row) for line, row in rows if _plain(row[0]) not in _SUMMARY_ROWS]
    plain = [_plain(name) for name in header]
    cells: dict[str, list[Cell]] = {}
    units = {}
    for index, name in enumerate(plain):
        if name in _COLUMNS:
            quantity, unit = _COLUMNS[name]
            if quantity in cells:
                raise InputError(f"{path}: column {header[index]!r} repeats an earlier one.")
            units[quantity] = unit
            cells[quantity] = [(line, header[index].strip(), row[index]) for line, row in rows]

    notices = [
        f"{path} has no column {names}." for key, names in _EXPECTED.items() if key not in cells
    ]
    numbers = _Numbers(path, [cell for column in cells.values() for cell in column], delimiter)
    values = {quantity: np.full(len(rows), np.nan) for quantity in _EXPECTED}
    for quantity, column in cells.items():
        values[quantity] = units[quantity] * np.array([numbers.read(cell) for cell in column])
    if numbers.left_out:
        line, name, text = numbers.left_out[0]
        notices.append(
            f"{path}: limits and values that are not positive are not drawn. There are "
            f"{len(numbers.left_out)}, the first being {text.strip()} in {name} on line {line}."
        )
    filled = np.isfinite(list(values.values())).any(axis=0)
    if not filled.any():
        raise InputError(f"{path}: the catalogue has no values under its header.")
    names = [row[plain.index("class")].strip() if "class" in plain else "" for _, row in rows]
    spelling = {_tidy(name).rstrip("."): name for name in reversed(names)}  # the first one wins
    classes = [spelling[_tidy(name).rstrip(".")] or "observed" for name in compress(names, filled)]
    kept = {quantity: column[filled] for quantity, column in values.items()}
    return Catalogue(classes, **kept, notices=notices)


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9/]", "", _tidy(name))


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().lower().replace("−", "-")


def _split(path: Path, text: str) -> tuple[list[str], list[tuple[int, list[str]]], str]:
    """The header, the numbered rows and their delimiter: the one that shows most known columns."""

    def known(row: list[str]) -> int:
        return sum(_plain(name) in _COLUMNS for name in row)

    lines = text.split("\n")
    count, start, delimiter = max(
        (
            (known(line.split(delimiter)), number, delimiter)
            for number, line in enumerate(lines[:200])
            for delimiter in ",;\t|"
        ),
        key=lambda candidate: candidate[0],
    )
    if count < 2:
        raise InputError(
            f"{path}: found no header with two of the columns {'; '.join(_EXPECTED.values())}. "
            "Save the catalogue as CSV, with those names."
        )
    source = io.StringIO("\n".join(lines[start:]))
    table = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        header = next(table)
        for row in table:
            line = start + table.line_num
            if not "".join(row).strip() or row[0].lstrip().startswith("#") or row == header:
                continue
            if "".join(row[len(header) :]).strip():
                raise InputError(
                    f"{path}, line {line}: {len(row)} fields under {len(header)} column names. "
                    f"Put quotes around a field that holds {delimiter!r}."
                )
            if any(cell.count(delimiter) >= len(header) - 1 and "\n" in cell for cell in row):
                raise InputError(f"{path}: a quote opened before line {line} is never closed.")
            rows.append((line, row + [""] * (len(header) - len(row))))
    except csv.Error as error:
        raise InputError(f"{path}, line {start + table.line_num}: {error}.") from error
    return header, rows, delimiter


class _Numbers:
    """Reads the numbers of one file, all with the same decimal mark."""

    def __init__(self, path: Path, cells: list[Cell], delimiter: str) -> None:
        self.path = path
        self.left_out: list[Cell] = []
        # 1,200 could be either 1.2 or 1200, so it is no evidence.
        texts = [_tidy(text) for _, _, text in cells]
        clear = "".join(
            t for t in texts if _NUMBER.fullmatch(t) and not _MAYBE_THOUSANDS.fullmatch(t)
        )
        self.mark = "," if "," in clear and "." not in clear else "."
        if delimiter == ";" and "," not in clear and "." not in clear:
            self.mark = ""  # semicolons are written with both conventions

    def read(self, cell: Cell) -> float:
        line, column, original = cell
        text = _tidy(original).lstrip("'~≈ ")
        if text in _MISSING:
            return math.nan
        if text.startswith(tuple("<>≤≥≲≳")):
            self.left_out.append(cell)
            return math.nan
        where = f"{self.path}, line {line}: {original.strip()!r} in column {column}"
        if not _NUMBER.fullmatch(text):
            raise InputError(f"{where} is not a number. Write it like 1234.5, or leave it empty.")
        if set(text) & set(".,") - {self.mark}:
            raise InputError(
                f"{where} is ambiguous. Use one decimal mark throughout, and no thousands "
                "separators."
            )
        value = float(text.replace(",", "."))
        if not 0 < value < math.inf:
            self.left_out.append(cell)
            return math.nan
        return value
