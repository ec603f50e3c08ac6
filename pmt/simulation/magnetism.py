"""The magnetic side of a run: the field, and the coefficients that it takes from the matter."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.constants import K_BOLTZMANN, YEAR
from pmt.magnetic.core.coupling import ThreadingField
from pmt.magnetic.field import Energies, Field, Surface
from pmt.parallel.rows import Rows
from pmt.parallel.slab import Slab
from pmt.simulation.core_matter import CoreMatter
from pmt.simulation.setting import KM2_PER_MYR, Setting

Pieces = list[tuple[Slab, Array]]  # this rank's cells in each region that the field threads
Thermometer = Callable[[Slab], Array]  # the local ln T in a partition's cells

COMPONENTS = ("b_r_gauss", "b_theta_gauss", "b_phi_gauss")


class Unmagnetised:
    """A star without a field, and the methods that every kind of magnetism has."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._grid = setting, setting.grid

    @property
    def steps(self) -> int:
        return 0

    def advance(self, duration: float, thermometer: Thermometer) -> Pieces:
        """Evolve the field, and return the heat released in each cell [erg]."""
        return []

    def in_cells(self) -> Pieces:
        return []

    def on_surface(self) -> Surface:
        return Surface(np.zeros(self._grid.n_theta), np.zeros(self._grid.n_theta), 0.0)

    def energies(self) -> Energies:
        return Energies()

    def record(self, surface: Surface) -> dict[str, float]:
        """The field's columns of the history."""
        energy = self.energies()
        return {
            "b_dipole_gauss": surface.b_dipole,
            "e_mag_erg": energy.magnetic,
            "e_tor_erg": energy.toroidal,
            "e_joule_erg": energy.joule,
            "e_shock_erg": energy.shock,
            "e_ambipolar_erg": energy.ambipolar,
            "e_poynting_erg": energy.poynting,
            "field_steps": self.steps,
        }

    def trust(self) -> dict[str, float]:
        return {}

    def snapshot(self) -> dict[str, Any]:
        shape, pieces = (self._grid.n_r, self._grid.n_theta), self.in_cells()
        return {
            name: Rows(shape, [(slab.rows.start, b[index]) for slab, b in pieces])
            for index, name in enumerate(COMPONENTS)
        }

    def state(self) -> dict[str, Any]:
        return {}

    def restore(self, stored: Mapping[str, Any]) -> None:
        """There is nothing to restore."""


class Magnetism(Unmagnetised):
    """A field that evolves by the Hall and Ohmic terms alone."""

    def __init__(self, setting: Setting, field: Field) -> None:
        super().__init__(setting)
        self.field = field
        self._physics = setting.padded_physics(field.slab) if setting.star else None

    @property
    def steps(self) -> int:
        return self.field.steps

    def advance(self, duration: float, thermometer: Thermometer) -> Pieces:
        return [(self.field.slab, self.field.advance(duration, self._diffusivity(thermometer)))]

    def _diffusivity(self, thermometer: Thermometer) -> Array:
        slab = self.field.slab
        if shell := self._setting.model.idealized:
            return np.full(
                (len(slab.rows), self._grid.n_theta), shell.diffusivity_km2_myr * KM2_PER_MYR
            )
        assert self._physics
        ln_t = thermometer(slab)
        return self._physics.diffusivity(np.concatenate([ln_t[:1], ln_t, ln_t[-1:]]))[1:-1]

    def in_cells(self) -> Pieces:
        return [(self.field.slab, self.field.in_cells())]

    def on_surface(self) -> Surface:
        return self.field.on_surface()

    def energies(self) -> Energies:
        return self.field.energies()

    def trust(self) -> dict[str, float]:
        return self.field.trust()

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | self.field.snapshot()

    def state(self) -> dict[str, Any]:
        return self.field.state()

    def restore(self, stored: Mapping[str, Any]) -> None:
        self.field.restore(stored)


class ThreadingMagnetism(Magnetism):
    """A field that also threads the core, where ambipolar diffusion moves it."""

    def __init__(self, setting: Setting, whole: ThreadingField) -> None:
        super().__init__(setting, whole.crust)
        self.whole, self._core = whole, whole.core
        self._matter = CoreMatter(setting, self._core.slab)
        self._figures = {"core_years_at_temperature_floor": 0.0, "largest_imbalance_over_kt": 0.0}
        self._core.find_drift(*self._matter.ambipolar(self._matter.ln_t_at_birth))

    def advance(self, duration: float, thermometer: Thermometer) -> Pieces:
        matter, ln_t = self._matter, thermometer(self._core.slab)
        self.whole.set_coefficients(
            self._diffusivity(thermometer), matter.diffusivity(ln_t), matter.ambipolar(ln_t)
        )
        in_crust, in_core = self.whole.advance(duration)
        floored, imbalance = self._setting.team.max(
            [ln_t.min() < matter.ln_floor, self._core.largest_imbalance(K_BOLTZMANN * np.exp(ln_t))]
        ).tolist()
        figures = self._figures
        figures["core_years_at_temperature_floor"] += floored * duration / YEAR
        figures["largest_imbalance_over_kt"] = max(figures["largest_imbalance_over_kt"], imbalance)
        return [(self.field.slab, in_crust), (self._core.slab, in_core)]

    def in_cells(self) -> Pieces:
        return [*super().in_cells(), (self._core.slab, self._core.in_cells())]

    def energies(self) -> Energies:
        return self.whole.energies()

    def trust(self) -> dict[str, float]:
        return self.whole.trust() | self._figures

    def snapshot(self) -> dict[str, Any]:
        return Unmagnetised.snapshot(self) | self.whole.snapshot()

    def state(self) -> dict[str, Any]:
        return self.whole.state() | self._figures

    def restore(self, stored: Mapping[str, Any]) -> None:
        self.whole.restore(stored)
        self._figures = {name: float(stored[name][()]) for name in self._figures}
