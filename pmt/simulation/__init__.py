"""The coupled evolution of field and temperature, free of any file or screen."""

from pmt.simulation.loop import Simulation
from pmt.simulation.setting import estimate_memory_bytes

__all__ = ["Simulation", "estimate_memory_bytes"]
