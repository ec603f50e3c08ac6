"""The parts of a run that follow Viganò et al. 2021 in place of pmt's own methods."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.constants import YEAR
from pmt.magnetic.field import FieldFunctions, Surface
from pmt.magnetic.initial import load_initial_field
from pmt.magnetic.vigano21.field import DoubledField
from pmt.simulation.audit import BALANCE_LIMIT, Audit
from pmt.simulation.cooling import Cooling
from pmt.simulation.magnetism import Magnetism, Pieces
from pmt.simulation.setting import Setting
from pmt.thermal.linearised import FLOOR_KELVIN, LinearisedTemperature

ISOTHERMAL_SPREAD = 1e-3  # in ln T across the core
# The core is born even, and the first linearised steps cool all of it by the same factor.
EARLIEST_MERGER_YR = 10.0


def build_magnetism(setting: Setting, initial_field: FieldFunctions | None) -> Magnetism:
    """The field that the model asks for, at birth, on the doubled grid."""
    model, grid = setting.model, setting.grid
    field = DoubledField(
        grid, setting.crust, setting.hall_coefficient(), model.induction, setting.exits
    )
    if initial_field:
        field.load(initial_field)
    else:
        setting.notices += load_initial_field(field, model.field, grid)
    return Magnetism(setting, field)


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
        }

    def state(self) -> dict[str, Any]:
        return super().state() | {"merged_yr": self._merged_yr}

    def restore(self, stored: Mapping[str, Any], t: float) -> None:
        if merged_yr := float(stored["merged_yr"][()]):
            self._use_one_core_temperature(t)
            self._merged_yr = merged_yr
            placeholder = np.full(self.layout.size, np.log(1e8))
            self.temperature.use(self.equation, placeholder, t)
        super().restore(stored, t)


class LossyAudit(Audit):
    """These methods do not keep the energy books, and no shorter step would mend that."""

    def __init__(self, doubled: bool, linearised: bool, energy: float, thermal: bool) -> None:
        super().__init__(energy, thermal)
        self._checks = {}
        if doubled:
            self._checks["magnetic_balance"] = (
                BALANCE_LIMIT,
                "The magnetic energy balance is off by {:.1%} of the initial energy, as the "
                'vigano21 scheme does not conserve it. induction.scheme = "conservative" does.',
            )
        if linearised:
            self._checks["thermal_balance"] = (
                BALANCE_LIMIT,
                "In the worst decade of age the thermal energy balance is off by {:.1%} of the "
                'energy radiated. thermal.stepper = "adaptive" conserves it.',
            )
            self._checks["floored_temperatures"] = (
                0,
                "A cell's temperature was raised to the floor of 1e6 K {:d} times.",
            )

    def _warnings(self, report: Mapping[str, float]) -> list[str]:
        others = {key: value for key, value in report.items() if key not in self._checks}
        return [
            text.format(report[key])
            for key, (limit, text) in self._checks.items()
            if report.get(key, 0) > limit
        ] + super()._warnings(others)
