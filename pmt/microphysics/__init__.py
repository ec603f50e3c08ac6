"""Heat capacity, conductivities, neutrinos, pairing and envelopes, as functions of local state."""

from pmt.microphysics.custom import CustomPhysics, call_custom
from pmt.microphysics.envelope import Envelope
from pmt.microphysics.neutrinos import NEUTRINO_PROCESSES
from pmt.microphysics.ranges import SERIOUS_RANGES
from pmt.microphysics.rows import RowPhysics

__all__ = [
    "NEUTRINO_PROCESSES",
    "SERIOUS_RANGES",
    "CustomPhysics",
    "Envelope",
    "RowPhysics",
    "call_custom",
]
