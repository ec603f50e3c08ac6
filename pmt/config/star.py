"""Settings of the background star."""

import os
from pathlib import Path
from typing import Self

from pydantic import Field, field_validator

from pmt.config.section import Section

BUILT_IN_EOS = ("SLy4", "BSk24")


class StarSettings(Section):
    """The equation of state and the mass."""

    eos: str = Field(
        "SLy4",
        min_length=1,
        description="SLy4, BSk24, a CompOSE folder or an NSCool core table.",
    )
    crust: str | None = Field(
        None,
        min_length=1,
        description="SLy4, BSk24 or an NSCool crust table, to go with a table of the core. "
        "Left out, the table's own crust, or that of SLy4 if it has none.",
    )
    mass_msun: float = Field(1.4, gt=0, description="Gravitational mass.")
    central_density_g_cm3: float | None = Field(
        None, gt=0, description="Central density. If given, it takes the place of mass_msun."
    )

    @field_validator("eos", "crust", mode="before")
    @classmethod
    def _standard_spelling(cls, value: object) -> object:
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, str):
            spellings = {name.lower(): name for name in BUILT_IN_EOS}
            return spellings.get(value.strip().lower(), value)
        return value

    def resolve_paths(self, base: Path) -> Self:
        """These settings with absolute paths to tables: ~ expanded, the rest taken from `base`."""
        paths = {
            key: os.path.abspath(base / os.path.expanduser(value))
            for key, value in (("eos", self.eos), ("crust", self.crust))
            if value is not None and value not in BUILT_IN_EOS
        }
        return self.model_copy(update=paths)
