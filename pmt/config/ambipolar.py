"""Settings of ambipolar diffusion in the core."""

from pmt.config.section import Section


class AmbipolarSettings(Section):
    """Ambipolar diffusion, for a field that threads the core."""
