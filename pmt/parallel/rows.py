"""An array whose rows are spread over the ranks, as it is handed to a file writer."""

from dataclasses import dataclass

from pmt.arrays import Array


@dataclass(frozen=True)
class Rows:
    """This rank's part of a whole-grid array. Rows that no rank supplies are zero."""

    shape: tuple[int, ...]  # of the whole array, the same on every rank
    blocks: list[tuple[int, Array]]  # (index of the first row, the rows); may be empty
