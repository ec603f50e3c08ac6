"""The field in the core, as Viganò et al. 2021 evolve it on their doubled grid."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.constants import YEAR
from pmt.magnetic.core.coupling import drift_snapshot
from pmt.magnetic.core.imbalance import Imbalance
from pmt.magnetic.core.mesh import Mesh
from pmt.magnetic.field import Energies
from pmt.magnetic.vigano21.field import DoubledField
from pmt.parallel.rows import Rows
from pmt.parallel.slab import Slab
from pmt.simulation.core_matter import CoreMatter
from pmt.simulation.magnetism import Magnetism, Pieces, Thermometer
from pmt.simulation.setting import Setting

DRIFT_SHARE = 0.6  # times k_cour Δ²/D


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
