"""A field that threads the whole star: the crust and the core take turns.

The crust evolves with 𝒫 on its base held and no flux of I across it. Then the core moves that
row of nodes and exchanges I with the crust's first row. Neither can gain energy.

Taking turns acts as a contact resistance, in proportion to the length of a turn: the core leaves a
step in the crust's first row, which the crust then dissipates. Turns are kept short enough for the
energy of that step to be a small share of the heat.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.constants import KM, YEAR
from pmt.magnetic.core.field import CoreField
from pmt.magnetic.crust import CrustField
from pmt.magnetic.field import Energies, FieldFunctions, Surface
from pmt.magnetic.potentials import OWNED
from pmt.magnetic.spectrum import grid_scale_share
from pmt.parallel.rows import Rows
from pmt.parallel.slab import Slab
from pmt.parallel.wire import GHOSTS

CONTACT_SHARE = 0.05
_NEW_BOOKS = {"turn": math.inf, "contact": 0.0, "released": 0.0, "deficit": 0.0}


class ThreadingField:
    """Every method is collective. Each rank has a slab of the crust and a slab of the core."""

    def __init__(self, crust: CrustField, core: CoreField, step_factor: float) -> None:
        self.crust, self.core, self._team = crust, core, core.slab.team
        self.slab = Slab(self._team, 0, core.grid.n_r)
        self._contact_share = CONTACT_SHARE * step_factor
        self._books = dict(_NEW_BOOKS)

    @property
    def steps(self) -> int:
        return self.crust.steps

    def load(self, functions: FieldFunctions) -> None:
        self.crust.load(functions)
        self.core.load(functions)
        self._books = dict(_NEW_BOOKS)
        self._hand_to_core()

    def set_coefficients(self, crust_eta: Array, core_eta: Array, ambipolar: Array) -> None:
        """η [cm²/s] in each region's cells, and K and λ as [2, rows, n_theta] in the core's."""
        self._diffusivity = crust_eta
        self.core.induction.set_diffusivity(core_eta, self._team.broadcast(crust_eta[0]))
        self.core.induction.set_drift_coefficients(*ambipolar)

    def advance(self, duration: float) -> tuple[Array, Array]:
        """Evolve, and return the heat released in the cells of the crust and the core [erg]."""
        in_crust = np.zeros_like(self._diffusivity)
        in_core = np.zeros((len(self.core.slab.rows), self.core.grid.n_theta))
        left = duration
        while left > 0:
            self.crust.pace.released = self._books["released"]
            remaining = math.ceil(left / self._books["turn"] - 0.01) or 1
            dt = left / remaining
            crust_heat = self.crust.advance(dt, self._diffusivity)
            heat = float(self._team.sum(crust_heat.sum()))
            self._hand_to_core()
            before = self.core.now.copy()
            core_heat = self.core.advance(dt, heat / dt)
            self._hand_to_crust()
            in_crust, in_core = in_crust + crust_heat, in_core + core_heat

            step = self.core.induction.crust_energy(self.core.now - before)
            contact, core_total = self._team.sum([2 * step, core_heat.sum()]).tolist()
            self._books["contact"] += contact
            self._books["released"] += heat + core_total
            room = self._contact_share * abs(heat + core_total) / contact if contact else math.inf
            self._books["turn"] = dt * min(max(room**0.7, 0.3), 2 if remaining > 1 else 8)
            left = dt * (remaining - 1)
        self._pass_deficit_down(in_crust, in_core)
        return in_crust, in_core

    def _pass_deficit_down(self, in_crust: Array, in_core: Array) -> None:
        """Charge the core with any negative heat in the crust's first row.

        Where the turns make that row ring, its time error can outweigh its heat. A cell that the
        field insulates would freeze, whereas the core's top row does not notice.
        """
        deficit = self._team.broadcast(np.minimum(in_crust[0], 0))
        self._books["deficit"] -= float(deficit.sum())
        if self.crust.slab.is_lowest:
            in_crust[0] -= deficit
        if self.core.slab.is_highest:
            in_core[-1] += deficit

    def _hand_to_core(self) -> None:
        now = self.crust.now
        rows = self._team.broadcast((now.flux[GHOSTS], now.current[GHOSTS]))
        if self.core.slab.is_highest:
            self.core.now[:, -GHOSTS] = rows

    def _hand_to_crust(self) -> None:
        flux, current = self.core.now
        rows = self._team.broadcast((flux[-GHOSTS - 1], current[-GHOSTS]), self._team.size - 1)
        now = self.crust.now
        if self.crust.slab.is_lowest:
            now.flux[GHOSTS - 1], now.current[GHOSTS] = rows
        self.crust.slab.exchange(now.current, GHOSTS)

    def energies(self) -> Energies:
        return Energies(*np.add(self.crust.energies(), self.core.energies()).tolist())

    def in_cells(self) -> Array:
        """On `slab`, which spans both regions."""
        crust, core = (p.slab.move_to(self.slab, p.in_cells()) for p in (self.crust, self.core))
        return crust + core

    def on_surface(self) -> Surface:
        return self.crust.on_surface()

    def _core_spectrum(self) -> Array:
        return self._team.sum(self.crust.multipoles.energies(self.core.radial, *self.core.now))

    def snapshot(self) -> dict[str, Any]:
        fields, core, grid = self.crust.snapshot(), self.core, self.core.grid
        first = core.slab.rows.start
        # The crust supplies the nodes on the boundary.
        nodes = core.now[0, OWNED, :-1][: grid.n_core - 1 - first].copy()
        fields["flux_function_gauss_cm2"].blocks.insert(0, (first + 1, nodes))
        for name, part in zip(("poloidal", "toroidal"), self._core_spectrum(), strict=True):
            fields[f"{name}_spectrum_erg"] = fields[f"{name}_spectrum_erg"] + part
        return fields | drift_snapshot(core.drift(), first, grid.n_r)

    def trust(self) -> dict[str, float]:
        books, heat = self.core.books, self._books["released"]
        spectrum = self.crust.spectrum() + self._core_spectrum()
        return self.crust.trust() | {
            "grid_scale_energy_share": grid_scale_share(spectrum),
            "contact_heat_share": self._books["contact"] / heat if heat > 0 else 0.0,
            "negative_heat_share": self._books["deficit"] / heat if heat > 0 else 0.0,
            "core_steps": int(books["steps"]),
            "implicit_core_steps": int(books["implicit_steps"]),
            "repeated_core_steps": int(books["repeated_steps"]),
        }

    def state(self) -> dict[str, Any]:
        core = self.core.state() | self._books
        return self.crust.state() | {f"core/{name}": value for name, value in core.items()}

    def restore(self, stored: Mapping[str, Any]) -> None:
        self.crust.restore(stored)
        core = {name: stored[f"core/{name}"] for name in (*self.core.state(), *self._books)}
        self.core.restore(core)
        self._books = {name: float(core[name][()]) for name in self._books}
        self._hand_to_core()


def drift_snapshot(drift: Array, first_row: int, n_r: int) -> dict[str, Rows]:
    """A rank's Δμ [erg] and v_a [cm/s], [4, rows, n_theta], as entries of a snapshot."""
    names = ["delta_mu_erg", *(f"v_ambipolar_{axis}_km_myr" for axis in ("r", "theta", "phi"))]
    fields = [drift[0], *drift[1:] * (1e6 * YEAR / KM)]
    return {
        name: Rows((n_r, values.shape[1]), [(first_row, values)])
        for name, values in zip(names, fields, strict=True)
    }
