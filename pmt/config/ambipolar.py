"""Settings of ambipolar diffusion in the core."""

from pydantic import Field

from pmt.config.section import Section


class AmbipolarSettings(Section):
    """Ambipolar diffusion, for a field that threads the core."""

    floor_kelvin: float = Field(
        0.0,
        ge=0,
        le=1e10,
        description="Lowest local temperature in the friction and the reaction rates. "
        "Viganò et al. use 2e8.",
    )
    velocity_factor: float = Field(
        1.0, ge=0, le=1e6, description="Multiplies the drift; 0 leaves only Ohmic decay."
    )
    cubic_matching: bool = Field(
        False,
        description="Replace the electric field round the crust-core boundary by a cubic in r, "
        "as Viganò et al. do.",
    )
