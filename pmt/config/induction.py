"""Settings of the induction equation."""

from typing import Literal, Self

from pydantic import Field, model_validator

from pmt.config.section import Section

_STEPPERS = {
    "conservative": ("semi-implicit", "eula"),
    "vigano21": ("eula", "euler", "rk4", "ab4"),
}
_SCHEME_OF = {"step_factor": "conservative"} | dict.fromkeys(
    ("k_cour", "toroidal_advance", "poloidal_advance", "hyper_curl4", "hyper_laplacian2"),
    "vigano21",
)


class InductionSettings(Section):
    """How the field evolves."""

    scheme: Literal["conservative", "vigano21"] = Field(
        "conservative",
        description="Spatial scheme. That of Viganò et al. 2021 doubles the grid for the field, "
        "so they run it with grid.n_theta = 49.",
    )
    stepper: Literal["semi-implicit", "eula", "euler", "rk4", "ab4"] | None = Field(
        None,
        description="Time stepper. Left out, semi-implicit for the conservative scheme and eula "
        "for vigano21, which alone has the last three.",
    )
    core_boundary: Literal["conductor", "zero-toroidal"] = Field(
        "conductor",
        description="Under a crust-confined field: no tangential electric field, or B_phi = 0.",
    )
    exterior: Literal["vacuum", "vacuum-flat"] = Field(
        "vacuum", description="The vacuum outside, with or without its relativistic correction."
    )
    step_factor: float = Field(
        1.0,
        gt=0,
        le=2,
        description="Conservative scheme: multiplies the field's step; lower it to test accuracy.",
    )
    k_cour: float = Field(
        0.5, ge=1e-3, le=10, description="vigano21: the step in units of Δ²/(η + f_h B)."
    )
    toroidal_advance: Literal["burgers", "circulation"] = Field(
        "burgers", description="vigano21: B_phi by upwind Burgers fluxes, or by centred E."
    )
    poloidal_advance: Literal["upwind", "centred"] = Field(
        "upwind", description="vigano21: where the poloidal field in E_phi is taken."
    )
    hyper_curl4: float = Field(
        0.0, ge=0, le=1, description="vigano21: hyper-resistivity by four curls; up to about 0.1."
    )
    hyper_laplacian2: float = Field(
        0.0,
        ge=0,
        le=1,
        description="vigano21: hyper-resistivity by two Laplacians; up to about 0.001.",
    )

    @model_validator(mode="after")
    def _fits_the_scheme(self) -> Self:
        if self.stepper not in (None, *_STEPPERS[self.scheme]):
            known = ", ".join(f'"{name}"' for name in _STEPPERS[self.scheme])
            raise ValueError(
                f'scheme = "{self.scheme}" has no stepper "{self.stepper}"; it has {known}'
            )
        for name, scheme in _SCHEME_OF.items():
            changed = getattr(self, name) != type(self).model_fields[name].default
            if changed and scheme != self.scheme:
                raise ValueError(f'{name} needs scheme = "{scheme}", not "{self.scheme}"')
        if self.hyper_curl4 and self.hyper_laplacian2:
            raise ValueError("give hyper_curl4 or hyper_laplacian2, not both")
        return self
