"""A field that threads the whole star: the crust and the core take turns.

In the crust's turn, the core moves 𝒫 on the base and feeds I to the first row at the rates that it
found in its last turn. Then the core evolves over the same interval, with that row as its boundary.
Only what it does beyond the foreseen rates reaches the crust as a jump, so a steady drift or twist
passes through however long the turn.

The contact is not perfect. The crust dissipates the jumps, their force holds the foreseen motion
back, and the two sides disagree a little about the work between them. Turns are kept short enough
for these three energies to be a small share of the heat.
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
# This one is an error of the books, so it is halved as the heat comes to outweigh the field.
MISMATCH_SHARE = 0.002
_NEW_BOOKS = {"turn": math.inf, "contact": 0.0, "released": 0.0, "deficit": 0.0}


class ThreadingField:
    """Every method is collective. Each rank has a slab of the crust and a slab of the core."""

    def __init__(self, crust: CrustField, core: CoreField, step_factor: float) -> None:
        self.crust, self.core, self._team = crust, core, core.slab.team
        self.slab = Slab(self._team, 0, core.grid.n_r)
        self._step_factor = step_factor
        self._feed = crust.open_base()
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
        self.core.induction.set_diffusivity(core_eta, self._team.share(crust_eta[0]))
        self.core.induction.set_drift_coefficients(*ambipolar)

    def advance(self, duration: float) -> tuple[Array, Array]:
        """Evolve, and return the heat released in the cells of the crust and the core [erg]."""
        in_crust = np.zeros_like(self._diffusivity)
        in_core = np.zeros((len(self.core.slab.rows), self.core.grid.n_theta))
        left, released = duration, self._books["released"]
        spent = released / (released + self.core.energies().magnetic + 1e-300)
        while left > 0:
            remaining = math.ceil(left / self._books["turn"] - 0.01) or 1
            dt = left / remaining
            heat, contact, mismatch = self._take_turns(dt, in_crust, in_core)
            self._books["contact"] += contact + mismatch
            self._books["released"] += heat
            needed = contact / CONTACT_SHARE + (1 + min(2 * spent, 1)) * mismatch / MISMATCH_SHARE
            room = self._step_factor * abs(heat) / needed if needed else math.inf
            self._books["turn"] = dt * min(max(room**0.7, 0.3), 2 if remaining > 1 else 8)
            left = dt * (remaining - 1)
        self._pass_deficit_down(in_crust, in_core)
        return in_crust, in_core

    def _take_turns(self, dt: float, in_crust: Array, in_core: Array) -> tuple[float, ...]:
        """Add to the cells' heat. Returns its total, the jumps' energies and the mismatch [erg]."""
        crust, core, induction = self.crust, self.core, self.core.induction
        crust.pace.released = self._books["released"]
        self._feed.begin(self._base, core.foreseen)
        crust_heat = crust.advance(dt, self._diffusivity)
        in_crust += crust_heat
        heat, fed = self._team.sum([crust_heat.sum(), self._feed.work_on_row()]).tolist()

        self._hand_to_core()
        if core.slab.is_highest:  # the base goes back to its start, and the nodes above with it
            core.now[0, -GHOSTS] -= dt * core.foreseen[0]
        before = core.now.copy()
        core_heat, mismatch = core.advance(dt, heat, fed)
        in_core += core_heat
        self._hand_to_crust()

        change = core.now - before
        jump, force = induction.crust_row(change), induction.crust_pull(change)
        contact = (force * jump + np.abs(force * dt * core.foreseen)).sum()
        core.foreseen = core.foreseen + self._team.sum(jump) / dt
        contact, core_total = self._team.sum([contact, core_heat.sum()]).tolist()
        return heat + core_total, contact, abs(mismatch)

    def _pass_deficit_down(self, in_crust: Array, in_core: Array) -> None:
        """Charge the core with any negative heat in the crust's first row.

        Where a jump makes that row ring, its time error can outweigh its heat. A cell that the
        field insulates would freeze, whereas the core's top row does not notice.
        """
        deficit = self._team.share(np.minimum(in_crust[0], 0))
        self._books["deficit"] -= float(deficit.sum())
        if self.crust.slab.is_lowest:
            in_crust[0] -= deficit
        if self.core.slab.is_highest:
            in_core[-1] += deficit

    def _hand_to_core(self) -> None:
        now = self.crust.now
        self._base, *rows = self._team.share(
            (now.flux[GHOSTS - 1], now.flux[GHOSTS], now.current[GHOSTS])
        )
        if self.core.slab.is_highest:
            self.core.now[:, -GHOSTS] = rows

    def _hand_to_crust(self) -> None:
        flux, current = self.core.now
        rows = self._team.share((flux[-GHOSTS - 1], current[-GHOSTS]), self._team.size - 1)
        now, self._base = self.crust.now, rows[0].copy()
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
        core = {name.removeprefix("core/"): stored[name] for name in stored if "core/" in name}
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
