"""Settings of the heat equation."""

from typing import Literal

from pydantic import Field

from pmt.config.section import Section
from pmt.errors import InputError

_STEPPER_OF = {"core": "adaptive", "tolerance": "adaptive", "longest_step_yr": "linearised"}


class ThermalSettings(Section):
    """How the temperature evolves."""

    evolve: bool = Field(True, description="If false, the temperature keeps its initial value.")
    initial_kelvin: float = Field(
        1e10, ge=1e6, le=3e10, description="Uniform redshifted temperature at birth."
    )
    stepper: Literal["adaptive", "linearised"] | None = Field(
        None,
        description="Second order with error control, or the linearised backward Euler of Viganò "
        "et al. 2021. Left out, linearised only with induction.scheme = vigano21.",
    )
    core: Literal["reduced", "resolved"] = Field(
        "reduced",
        description="Adaptive stepper: one temperature per radius in the core, or one per cell.",
    )
    tolerance: float = Field(
        3e-4,
        ge=1e-8,
        le=1e-2,
        description="Adaptive stepper: relative error in temperature allowed in one step.",
    )
    longest_step_yr: float = Field(
        100.0,
        ge=1e-2,
        description="Linearised stepper: its step is 1 % of the age, from 0.01 yr up to this.",
    )

    def stepper_with(self, scheme: str) -> str:
        """The stepper in use with this induction scheme. Refuses the other stepper's settings."""
        stepper = self.stepper or ("linearised" if scheme == "vigano21" else "adaptive")
        for name, owner in _STEPPER_OF.items():
            if owner != stepper and getattr(self, name) != type(self).model_fields[name].default:
                raise InputError(
                    f'thermal.{name} needs thermal.stepper = "{owner}", and this model uses '
                    f'"{stepper}"'
                )
        return stepper
