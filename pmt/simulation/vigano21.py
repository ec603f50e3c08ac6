"""The parts of a run that follow Viganò et al. 2021 in place of pmt's own methods."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.constants import YEAR
from pmt.errors import InputError
from pmt.magnetic.core.coupling import drift_snapshot
from pmt.magnetic.core.imbalance import Imbalance
from pmt.magnetic.core.mesh import Mesh
from pmt.magnetic.field import Energies, FieldFunctions, Surface
from pmt.magnetic.initial import load_initial_field
from pmt.magnetic.vigano21.field import DoubledField
from pmt.parallel.rows import Rows
from pmt.parallel.slab import Slab
from pmt.simulation.audit import BALANCE_LIMIT, Audit
from pmt.simulation.cooling import Cooling
from pmt.simulation.core_matter import CoreMatter
from pmt.simulation.magnetism import Magnetism, Pieces, Thermometer
from pmt.simulation.setting import Setting
from pmt.thermal.linearised import FLOOR_KELVIN, LinearisedTemperature

ISOTHERMAL_SPREAD = 1e-3  # in ln T across the core
# The core is born even, and the first linearised steps cool all of it by the same factor.
EARLIEST_MERGER_YR = 10.0
DRIFT_SHARE = 0.6  # times k_cour Δ²/D
GAIN_LIMIT = 0.01  # of the initial energy


class DriftingMagnetism(Magnetism):
    """A field through the whole star. Its ambipolar drift is found once in each thermal step.

    Where that would be unstable, which the paper's limit Δ/v_a does not foresee, it is found again.
    """

    def __init__(self, setting: Setting, field: DoubledField) -> None:
        super().__init__(setting, field)
        grid, self._doubled = setting.grid, field
        self._core = core = Slab(setting.team, 0, grid.n_core)
        self._matter, n_e = CoreMatter(setting, core), setting.electron_density()
        self._imbalance = Imbalance(Mesh(grid, core, n_e), setting.exits)
        self._n_e = n_e[core.owned, None]
        self._redshifted_volume = grid.volume(core.owned) * grid.lapse[core.owned, None] ** 2
        self._books = {"ambipolar": 0.0, "core_years_at_temperature_floor": 0.0}
        size = np.minimum(grid.stretch * grid.dr, grid.r * grid.d_theta)
        size[0] = np.inf  # the central cell does not evolve
        self._per_size2 = (grid.lapse / size**2)[core.owned, None]
        self._set_temperature(self._matter.ln_t_at_birth)
        self._find_drift()

    def _set_temperature(self, ln_t: Array) -> None:
        self._mobility, self._reactions = self._matter.ambipolar(ln_t)
        self._imbalance.set_coefficients(self._mobility, self._reactions)

    def _find_drift(self) -> Array:
        """Returns the heating of each cell of the core by friction and reactions [erg/s]."""
        field = self._doubled
        self._drift = self._imbalance.drift(field.slab.move_to(self._core, field.lorentz_force()))
        delta_mu, velocity = self._drift[0], self._drift[1:]
        field.set_drift(self._core.move_to(field.slab, velocity))
        friction = self._n_e**2 / self._mobility * (velocity**2).sum(axis=0)
        return (friction + self._reactions * delta_mu**2) * self._redshifted_volume

    def _drift_lifetime(self) -> float:
        """How long one drift may be held [s], since it is a diffusion with D = K B²/(4π n_e²)."""
        field, setting = self._doubled, self._setting
        b_squared = field.slab.move_to(self._core, (field.in_cells() ** 2).sum(axis=0))
        rate = self._mobility * b_squared / (4 * np.pi * self._n_e**2) * self._per_size2
        fastest = float(setting.team.max(rate.max())) + 1e-200
        return DRIFT_SHARE * setting.model.induction.k_cour / fastest

    def advance(self, duration: float, thermometer: Thermometer) -> Pieces:
        ln_t, diffusivity = thermometer(self._core), self._diffusivity(thermometer)
        self._set_temperature(ln_t)
        parts = math.ceil(duration / self._drift_lifetime()) or 1
        heat, joule = np.zeros_like(ln_t), np.zeros_like(diffusivity)
        for _ in range(parts):
            heat += duration / parts * self._find_drift()
            joule += self.field.advance(duration / parts, diffusivity)
        total, floored = self._setting.team.sum([heat.sum(), ln_t.min() < self._matter.ln_floor])
        self._books["ambipolar"] += float(total)
        self._books["core_years_at_temperature_floor"] += bool(floored) * duration / YEAR
        return [(self.field.slab, joule), (self._core, heat)]

    def energies(self) -> Energies:
        return super().energies()._replace(ambipolar=self._books["ambipolar"])

    def trust(self) -> dict[str, float]:
        name = "core_years_at_temperature_floor"
        return super().trust() | {name: self._books[name]}

    def snapshot(self) -> dict[str, Any]:
        drift = drift_snapshot(self._drift, self._core.rows.start, self._grid.n_r)
        return super().snapshot() | drift

    def state(self) -> dict[str, Any]:
        shape, first = (self._grid.n_core, self._grid.n_theta), self._core.rows.start
        drift = {f"drift_{k}": Rows(shape, [(first, part)]) for k, part in enumerate(self._drift)}
        return super().state() | self._books | drift

    def restore(self, stored: Mapping[str, Any]) -> None:
        super().restore(stored)
        self._books = {name: float(stored[name][()]) for name in self._books}
        self._drift = np.array([stored[f"drift_{k}"][self._core.owned] for k in range(4)])


def build_magnetism(setting: Setting, initial_field: FieldFunctions | None) -> Magnetism:
    """The field that the model asks for, at birth, on the doubled grid."""
    model, grid = setting.model, setting.grid
    threads_core = model.field.geometry == "core"
    if threads_core and model.induction.core_boundary != "conductor":
        raise InputError("induction.core_boundary applies only to a field confined to the crust")
    slab = Slab(setting.team, 0, grid.n_r) if threads_core else setting.crust
    hall, matched = setting.hall_coefficient(), threads_core and model.ambipolar.cubic_matching
    field = DoubledField(grid, slab, hall, model.induction, setting.exits, matched)
    if initial_field:
        field.load(initial_field)
    else:
        setting.notices += load_initial_field(field, model.field, grid)
    return (DriftingMagnetism if threads_core else Magnetism)(setting, field)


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
        self._doubled, self._gain, self._checks = doubled, 0.0, {}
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

    def enter(self, row: Mapping[str, float], range_counts: Mapping[str, float]) -> None:
        super().enter(row, range_counts)
        if self._doubled and self._energy_at_birth:
            total = sum(row[f"e_{part}_erg"] for part in ("mag", "joule", "ambipolar", "poynting"))
            self._gain = total / self._energy_at_birth - 1

    def _warnings(self, report: Mapping[str, float]) -> list[str]:
        unstable = f"The field is unstable: it gained {self._gain:.1%}. Lower induction.k_cour."
        others = {key: value for key, value in report.items() if key not in self._checks}
        own = [
            text.format(report[key])
            for key, (limit, text) in self._checks.items()
            if report.get(key, 0) > limit
        ]
        return [unstable] * (self._gain > GAIN_LIMIT) + own + super()._warnings(others)
