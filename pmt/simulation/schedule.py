"""The length of each step of the main loop."""

import math

from pmt.config.thermal import ThermalSettings
from pmt.constants import YEAR
from pmt.simulation.cooling import Cooling

FIRST_STEP_YR = 1e-2  # unless the temperature asks for less
AGE_SHARE = 0.15  # the longest adaptive step over the age, at the default tolerance


class AdaptiveSchedule:
    """What the temperature's error estimate asks for, within a share of the age."""

    parts = 2  # the field takes new coefficients this often in a step

    def __init__(self, settings: ThermalSettings) -> None:
        self._settings = settings

    def _step_yr(self, t_yr: float, cooling: Cooling | None) -> float:
        share = AGE_SHARE * (self._settings.tolerance / 3e-4) ** (1 / 3)
        proposed = cooling.proposed_step / YEAR if cooling else math.inf
        return min(max(share * t_yr, FIRST_STEP_YR), proposed)

    def end_of_step(self, t_yr: float, until_yr: float, cooling: Cooling | None) -> float:
        dt_yr = self._step_yr(t_yr, cooling)
        # The last few steps before an output share what is left, so that none is a sliver.
        count = math.ceil((until_yr - t_yr) / dt_yr - 0.05)
        if count <= 1:
            return until_yr
        return t_yr + ((until_yr - t_yr) / count if count <= 3 else dt_yr)


class FixedSchedule(AdaptiveSchedule):
    """That of Viganò et al. 2021 (§3.3)."""

    parts = 1

    def _step_yr(self, t_yr: float, cooling: Cooling | None) -> float:
        return min(max(t_yr / 100, FIRST_STEP_YR), self._settings.longest_step_yr)
