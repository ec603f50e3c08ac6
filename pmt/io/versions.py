"""The check of a file's format version."""

from pathlib import Path
from typing import Any

import numpy as np

from pmt.errors import InputError


def check_version(path: Path, found: Any, known: int) -> None:
    """Refuse a file that a later pmt wrote."""
    if not isinstance(found, int | np.integer):
        raise InputError(f"{path} has the format version {found!r}, which is not a whole number.")
    if found > known:
        raise InputError(
            f"{path} has format version {found}, and this pmt reads up to version {known}. "
            "Upgrade pmt to read it."
        )
