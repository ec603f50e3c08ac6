"""The thermal side of a run with the linearised stepper of Viganò et al. 2021."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.constants import YEAR
from pmt.magnetic.field import Surface
from pmt.simulation.cooling import Cooling
from pmt.simulation.magnetism import Pieces
from pmt.thermal.linearised import FLOOR_KELVIN, LinearisedTemperature

ISOTHERMAL_SPREAD = 1e-3  # in ln T across the core
# The core is born even, and the first linearised steps cool all of it by the same factor.
EARLIEST_MERGER_YR = 10.0


class LinearisedCooling(Cooling):
    """Every cell of the core has its own temperature until they agree, and then all have one."""

    coldest_kelvin = 1.01 * FLOOR_KELVIN  # no cell falls below the floor itself

    def _starts_resolved(self) -> bool:
        return self.evolves

    def _start(self, x: Array) -> None:
        self.temperature = LinearisedTemperature(self.equation, x)
        self._merged_yr = 0.0  # until the core is one unknown

    def feel(self, field: Pieces, surface: Surface) -> None:
        super().feel(field, surface)
        self._field = field

    def advance(self, t: float, dt: float, released: list[Pieces]) -> None:
        super().advance(t, dt, released)
        if self.evolves and not self._merged_yr and t + dt >= EARLIEST_MERGER_YR * YEAR:
            in_core = self.layout.spread(self._grid.r) < self._grid.r_core
            x = self.temperature.x[in_core]
            extremes = self._team.max([x.max(initial=-np.inf), -x.min(initial=np.inf)])
            if extremes.sum() < ISOTHERMAL_SPREAD:
                self._merge_core(t + dt, in_core)

    def _merge_core(self, t: float, in_core: Any) -> None:
        temperature, old, crust = self.temperature, self.layout, self._setting.crust
        capacity = temperature.now.content_slope[in_core]
        weighted, total = self._team.sum([capacity @ temperature.x[in_core], capacity.sum()])
        x, heating = old.sample(temperature.x, crust), old.cells(self._heating_rate)
        self._use_one_core_temperature(t)
        self._heating_rate = self.layout.integrate(old.slab, heating)
        temperature.use(
            self.equation, np.append(np.full(self.layout.n_inner, weighted / total), x), t
        )

    def _use_one_core_temperature(self, t: float) -> None:
        self._merged_yr = t / YEAR
        self._lay_out(resolved=False)
        self.equation.isothermal = True
        self.equation.set_field(self._field)

    def trust(self) -> dict[str, float]:
        return {
            "floored_temperatures": int(self.temperature.books["floored_cells"]),
            "core_isothermal_since_yr": self._merged_yr,
        } | self._held

    def state(self) -> dict[str, Any]:
        return super().state() | {"merged_yr": self._merged_yr}

    def restore(self, stored: Mapping[str, Any], t: float) -> None:
        if merged_yr := float(stored["merged_yr"][()]):
            self._use_one_core_temperature(t)
            self._merged_yr = merged_yr
            placeholder = np.full(self.layout.size, np.log(1e8))
            self.temperature.use(self.equation, placeholder, t)
        super().restore(stored, t)
