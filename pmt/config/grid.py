"""Settings of the grid, and of the idealized shell that may stand in for the star."""

from typing import Literal, Self

from pydantic import Field, model_validator

from pmt.config.section import Section

DIPOLE_FOCUS = 8.0


class GridSettings(Section):
    """The grid of thermal cells."""

    n_r: int = Field(100, ge=12, description="Cells in radius, from the centre to the surface.")
    n_theta: int = Field(
        97, ge=5, description="Cells from pole to pole. A star without a field uses one."
    )
    crust_fraction: float = Field(
        0.37, ge=0.15, le=0.9, description="Share of the radial cells that lie in the crust."
    )
    crust_spacing: Literal["boundaries", "vigano21"] | None = Field(
        None,
        description="The crust's rows are thinnest at its base and surface, or shrink outward as "
        "in Viganò et al. 2021. Left out, the former for a crustal field in the default scheme.",
    )
    equator_focus: float | None = Field(
        None,
        ge=1,
        le=20,
        description="Width of the polar columns over that of the equatorial ones; 1 is even. Only "
        "a crustal field in the default scheme takes more. Left out, it is "
        f"{DIPOLE_FOCUS:g} for a dipole in a star, and otherwise 1.",
    )


class IdealizedSettings(Section):
    """A flat-space shell with uniform coefficients in place of the star; only the field evolves."""

    r_core_km: float = Field(10.81, gt=0, description="Inner radius.")
    r_outer_km: float = Field(11.56, gt=0, description="Outer radius.")
    diffusivity_km2_myr: float = Field(2.0, ge=0, description="Magnetic diffusivity.")
    hall_km2_myr: float = Field(0.01, ge=0, description="Hall coefficient, per 1e12 G.")

    @model_validator(mode="after")
    def _has_thickness(self) -> Self:
        if self.r_outer_km <= self.r_core_km:
            raise ValueError("r_outer_km must be larger than r_core_km")
        return self
