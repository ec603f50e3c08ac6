"""Settings of the grid and of the two evolution equations."""

from typing import Literal, Self

from pydantic import Field, model_validator

from pmt.config.section import Section


class GridSettings(Section):
    """The grid of thermal cells."""

    n_r: int = Field(100, ge=12, description="Cells in radius, from the centre to the surface.")
    n_theta: int = Field(
        97, ge=5, description="Cells from pole to pole. A star without a field uses one."
    )
    crust_fraction: float = Field(
        0.37, ge=0.15, le=0.9, description="Share of the radial cells that lie in the crust."
    )


class FieldSettings(Section):
    """The magnetic field at birth."""

    geometry: Literal["crust", "none"] = Field(
        "crust", description="Where the field is: confined to the crust, or absent."
    )
    b_dipole_gauss: float = Field(
        1e14, ge=0, le=1e17, description="Dipole part of the radial field at the north pole."
    )
    poloidal: tuple[float, ...] = Field(
        (1.0,), description="Weights of the poloidal multipoles l = 1, 2, ..."
    )
    toroidal: tuple[float, ...] = Field(
        (0.0, 1.0), description="Weights of the toroidal multipoles l = 1, 2, ..."
    )
    b_toroidal_gauss: float = Field(
        1e14, ge=0, le=1e17, description="Largest toroidal field; 0 for none."
    )
    toroidal_share: float | None = Field(
        None, ge=0, lt=1, description="Toroidal share of the energy, in place of b_toroidal_gauss."
    )
    energy_erg: float | None = Field(
        None, gt=0, le=1e52, description="Scales the whole field to this energy inside the star."
    )
    b_rms_gauss: float | None = Field(
        None, gt=0, le=1e17, description="Scales the whole field to this rms value in its region."
    )
    random_l_max: int = Field(
        0, ge=0, le=200, description="If above 0, draw both sets of weights up to this degree."
    )
    random_slope: float = Field(
        0.0, ge=-10, le=10, description="A random field's mean energy per degree goes as l^slope."
    )
    random_seed: int = Field(0, ge=0, description="Seed of the random field.")

    @model_validator(mode="after")
    def _has_one_scale(self) -> Self:
        if self.energy_erg and self.b_rms_gauss:
            raise ValueError("give energy_erg or b_rms_gauss, not both")
        return self


class InductionSettings(Section):
    """How the field evolves."""

    scheme: Literal["conservative"] = Field("conservative", description="Spatial scheme.")
    stepper: Literal["semi-implicit", "eula"] | None = Field(
        None, description="Time stepper. Left out, the best one for the scheme."
    )
    core_boundary: Literal["conductor", "zero-toroidal"] = Field(
        "conductor",
        description="Under a crust-confined field: no tangential electric field, or B_phi = 0.",
    )
    exterior: Literal["vacuum", "vacuum-flat"] = Field(
        "vacuum", description="The vacuum outside, with or without its relativistic correction."
    )
    step_factor: float = Field(
        1.0, gt=0, le=2, description="Multiplies the field's time step; lower it to test accuracy."
    )


class ThermalSettings(Section):
    """How the temperature evolves."""

    evolve: bool = Field(True, description="If false, the temperature keeps its initial value.")
    initial_kelvin: float = Field(
        1e10, ge=1e6, le=3e10, description="Uniform redshifted temperature at birth."
    )
    core: Literal["reduced", "resolved"] = Field(
        "reduced",
        description="Until the core is isothermal: one temperature per radius, or one per cell.",
    )
    tolerance: float = Field(
        3e-4, ge=1e-8, le=1e-2, description="Relative error in temperature allowed in one step."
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
