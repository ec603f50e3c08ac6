"""Settings of the heat equation."""

from typing import Literal

from pydantic import Field

from pmt.config.section import Section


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
