"""Feeds the crust's field and strength to the search for failures, which acts back on neither."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.observables.failures import CrustFailures
from pmt.simulation.magnetism import Pieces, Thermometer
from pmt.simulation.setting import Setting

# Per half step of the temperature, which gives some 500 in each decade of age.
CHECKS = 16


class Stresses:
    def __init__(self, setting: Setting, field: Pieces, thermometer: Thermometer) -> None:
        grid, self._crust = setting.grid, setting.crust
        self._physics = setting.physics(self._crust.rows)
        rows = self._crust.owned
        self.failures = CrustFailures(
            setting.team, rows.start - grid.n_core, grid.n_r - grid.n_core,
            grid.r[rows], grid.theta, grid.volume(rows),
        )  # fmt: skip
        self._b = self._in_crust(field)
        self.failures.check(0.0, *self._b, *self._physics.strength(thermometer(self._crust)))

    def _in_crust(self, field: Pieces) -> Array:
        return sum((slab.move_to(self._crust, b) for slab, b in field), np.zeros(1))

    def follow(
        self, start_yr: float, duration_yr: float, field: Pieces, thermometer: Thermometer
    ) -> None:
        """Check the stresses along a straight line from the last field to this one."""
        before, self._b = self._b, self._in_crust(field)
        strength = self._physics.strength(thermometer(self._crust))
        for part in np.arange(1, CHECKS + 1) / CHECKS:
            b = before + part * (self._b - before)
            self.failures.check(start_yr + part * duration_yr, *b, *strength)

    def restore(self, stored: Mapping[str, Any], field: Pieces) -> None:
        self.failures.restore(stored)
        self._b = self._in_crust(field)
