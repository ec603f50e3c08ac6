"""Settings of the induction equation."""

from typing import Literal

from pydantic import Field

from pmt.config.section import Section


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
