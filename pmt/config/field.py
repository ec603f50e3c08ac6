"""Settings of the field at birth."""

from typing import Literal, Self

from pydantic import Field, model_validator

from pmt.config.section import Section


class FieldSettings(Section):
    """The magnetic field at birth."""

    geometry: Literal["crust", "core", "none"] = Field(
        "crust",
        description="Multipoles confined to the crust, a twisted torus that threads the core, "
        "or no field.",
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
        if self.toroidal_share and self.b_toroidal_gauss == 0:
            raise ValueError("for no toroidal field, set toroidal_share = 0 too")
        return self

    @model_validator(mode="after")
    def _torus_has_its_own_shape(self) -> Self:
        for name in ("poloidal", "toroidal", "random_l_max") if self.geometry == "core" else ():
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(
                    f'{name} shapes a field in the crust, but geometry = "core" is a twisted torus'
                )
        return self
