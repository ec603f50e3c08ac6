"""The crust's field under the conservative scheme: its state, step control and energy books."""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.config.induction import InductionSettings
from pmt.constants import KM, YEAR
from pmt.grid import Grid
from pmt.magnetic import hall_ohm, heating, leapfrog, stiffness
from pmt.magnetic.base_layer import new_base_layer
from pmt.magnetic.exterior import exterior_form
from pmt.magnetic.feed import Feed
from pmt.magnetic.field import Energies, FieldError, FieldFunctions, Surface
from pmt.magnetic.pacing import MAX_RETRIES, STORED, Pace
from pmt.magnetic.potentials import (
    OWNED,
    components,
    current_density,
    dipole_at_pole,
    sample,
    slab_energy,
)
from pmt.magnetic.resistance import Conductor
from pmt.magnetic.smoothing import Smoother
from pmt.magnetic.spectrum import Multipoles, grid_scale_share, radial_grid_scale_share
from pmt.magnetic.stencil import Angular, angular_weights, radial_weights
from pmt.parallel.lanes import aligned_zeros, padded, whole_lanes
from pmt.parallel.rows import Rows
from pmt.parallel.slab import Slab
from pmt.parallel.tridiagonal import new_tridiagonal
from pmt.parallel.wire import GHOSTS, open_wire

BATCH = 16  # steps between two looks at the stability limits and the energy books
EXPLICIT_BATCH = 64  # those steps are far shorter
MIN_STEPS = 8  # in one call, which bounds the time error of slow Ohmic decay
DRIFT_COURANT = 0.4
# The step still follows the fastest wave and decay of the innermost row, to this phase. It stands
# for the bulk of the field, whose time error then falls with the grid's, as the cell squared.
INNER_PHASE = 1.0
EXPLICIT_PHASE = 1.5  # of the fastest whistler in one explicit step; the limit is 2


def _limiting_wavenumbers(grid: Grid, slab: Slab) -> tuple[float, Array]:
    """The innermost row's k_r, and e^ν k² of the decay that limits the step and of the fastest."""
    thickness, rows = grid.stretch * grid.dr, slab.owned
    inner = 2 / max(thickness[slab.first], thickness[slab.first :].mean())
    k_r, k_theta = 2 / thickness[rows], 2.5 / (grid.r[rows] * grid.cell_angle.min())
    squares = np.array([k_theta**2, k_theta**2 + k_r**2])
    if slab.is_highest:
        # The vacuum pulls on the surface nodes; the radial solve shares that with those below.
        squares[:, -1] += k_theta[-1] * np.array([min(k_r[-1], 2 * k_theta[-1]), k_r[-1]])
    if slab.is_lowest:
        squares[0, 0] += inner**2 / INNER_PHASE
    return inner, squares * grid.lapse[rows]


class CrustField:
    """Implements `Field` for the rows of the crust. Only a `Feed` changes 𝒫 on its base."""

    def __init__(
        self,
        grid: Grid,
        slab: Slab,
        hall_edge: Array,
        settings: InductionSettings,
        exits: ExitStack,
    ) -> None:
        self.grid, self.slab, self._team = grid, slab, slab.team
        self._implicit = settings.stepper != "eula"
        self._batch = BATCH if self._implicit else EXPLICIT_BATCH
        self._step_factor = settings.step_factor
        conducting = settings.core_boundary == "conductor"
        self.radial = radial_weights(grid, slab, hall_edge, conducting)
        self.angular = angular_weights(grid)
        self._angular = Angular(*map(padded, self.angular))  # the kernels' arrays have whole lanes
        self._conductor = Conductor(grid, slab, self._angular, conducting)
        base = hall_edge[slab.first] if conducting and slab.is_lowest else None
        self._base_layer = new_base_layer(grid, self.angular, base)
        self._exterior = np.zeros((0, len(self._angular.hall)))
        if slab.is_highest:
            form = exterior_form(grid, settings.exterior == "vacuum")
            self._exterior = padded(np.pad(form, ((0, 0), (0, 1))))

        self._scales = stiffness.length_scales(grid, slab, hall_edge, conducting)
        self._inner_k_r, self._wavenumbers2 = _limiting_wavenumbers(grid, slab)
        self._hall = (hall_edge[1:] + hall_edge[:-1]) / 2

        shape = (len(slab.rows) + 2 * GHOSTS, whole_lanes(grid.n_theta + 2))
        self._evolving, self._saved = aligned_zeros(2, 11, *shape)  # one block, to undo a batch
        self._dissipated = self._evolving[6:]
        self._state = hall_ohm.State(*self._evolving[:6])
        self.now = hall_ohm.State(*self._evolving[:6, :, : grid.n_theta + 2])
        self._cells = OWNED, slice(1, grid.n_theta + 1)
        rows = self._dissipated[3]
        self._heat = hall_ohm.Heat(*self._dissipated[:3], rows[0], rows[1:4])  # type: ignore[call-arg]
        self._smoothed = self._dissipated[4]  # heat in the cells [erg]
        self._smoother = Smoother(self.radial, self._angular, self._exterior)
        self.drive = hall_ohm.Drive(*np.zeros((2, 0, shape[1])))
        self._feed: Feed | None = None
        self._work = hall_ohm.new_work(*shape)
        self._whistlers = stiffness.Whistlers(*aligned_zeros(2, *shape))
        self._systems = (new_tridiagonal(shape, float), new_tridiagonal(shape, complex))
        self._wire = exits.enter_context(open_wire(self._team, shape[1]))
        self.load(FieldFunctions())

    def open_base(self) -> Feed:
        """Let a field in the core act on the crust."""
        exterior = self._team.broadcast(self._exterior, self._team.size - 1)
        nodes, exposure = len(exterior), self._heat.exposure
        self._feed = Feed(self.grid, self.slab, exterior[:, :nodes], exposure[:, : nodes + 1])
        self.drive = self._feed.drive
        return self._feed

    def load(self, functions: FieldFunctions) -> None:
        self._evolving.fill(0)
        self.now.flux[:], self.now.current[:] = sample(functions, self.grid, self.slab)
        self.steps = 0
        self._books = dict.fromkeys(("joule", "shock", "capped_steps", "slowed_steps"), 0.0)
        self._books["last_dt"], self.pace = 1.0, Pace()
        self._books["exterior_at_birth"] = float(self._team.sum(self._stored_energy())[2])

    def advance(self, duration: float, diffusivity: Array) -> Array:
        eta = self._conductor.resistance(diffusivity)
        diffusion_rate, stiffest = self._diffusion_rates(diffusivity)
        self._dissipated.fill(0)
        left, retries, before = duration, 0, self._totals()
        while left > 0:
            longest, whistler, drift = self._longest_step(diffusion_rate)
            accurate = max(duration / MIN_STEPS, 0.1 / (whistler + stiffest + 1e-300))
            longest = self.pace.caution * min(longest, self._step_factor * accurate)
            if self._feed:
                # The core's turns are uneven. Steps that leap about with them would pump the slowed
                # whistlers, which a cold crust hardly damps.
                steady = max(self._books["last_dt"], stiffness.WHISTLER_PHASE / (whistler + 1e-300))
                longest = min(longest, 1.05 * steady)
            if retries > MAX_RETRIES or not (longest > 0 and math.isfinite(before[0])):
                raise FieldError(*self._wildest_place())
            remaining = math.ceil(left / longest - 1e-6) or 1
            dt, steps = left / remaining, math.ceil(remaining / math.ceil(remaining / self._batch))
            self._saved[:] = self._evolving
            self._take_steps(eta, dt, steps)
            elapsed = duration - dt * (remaining - steps)
            spared = self._feed.anchored(elapsed) if self._feed else None
            with np.errstate(all="ignore"):  # a batch that overflowed is caught by its energy error
                self._smoother.smooth(self._state.flux, drift * dt * steps, self._smoothed, spared)
                after = self._totals()
            if self.pace.accept(sum(after) - sum(before), after[1] - before[1], before[0]):
                left, retries, before = dt * (remaining - steps), 0, after
                self.steps += steps
                self._books["last_dt"] = dt
                self._books["slowed_steps"] += steps * (whistler * dt > stiffness.WHISTLER_PHASE)
            else:
                self._evolving[:] = self._saved
                retries += 1
        shock = float(self._team.sum(self._heat.shock.sum() / 2 + self._smoothed.sum()))
        self._books["joule"] += before[1] - shock
        self._books["shock"] += shock
        self.slab.exchange(self._heat.node, GHOSTS)
        heating.add_to_cells(
            self.radial, self._angular, self._heat, self.grid.n_theta, self._smoothed
        )
        return self._smoothed[self._cells].copy()

    def _totals(self) -> list[float]:
        """The energy, outside included, less the feed's work; and the heat of this call [erg]."""
        heat = heating.dissipated(self.radial, self._angular, self._heat, self._smoothed)
        fed = self._feed.work() if self._feed else 0.0
        return self._team.sum([sum(self._stored_energy()) - fed, heat]).tolist()

    def _wildest_place(self) -> tuple[float, float]:
        """Radius and colatitude of the first cell that is not finite, or else the fastest."""
        finite = np.isfinite(self._evolving[:2, *self._cells]).all(axis=0)
        change = np.nan_to_num(np.abs(self.now.current_ahead[OWNED, 1:-1]), nan=1e300)
        badness = np.where(finite, change, np.inf)
        i, j = np.unravel_index(badness.argmax(), badness.shape)
        place = self.grid.r[self.slab.rows[i]], self.grid.theta[j]
        return self._team.of_largest(badness[i, j], place)

    def _diffusion_rates(self, diffusivity: Array) -> list[float]:
        """The fastest Ohmic decay that limits the step, and the fastest of all [1/s]."""
        rates = self._wavenumbers2 * diffusivity.max(axis=1)
        limit, stiffest = self._team.max(rates.max(axis=1)).tolist()
        return [limit if self._implicit else stiffest, stiffest]

    def _longest_step(self, diffusion: float) -> tuple[float, float, float]:
        """The longest stable step [s], and the rates of the fastest whistler and drift [1/s]."""
        rates = stiffness.fastest_rates(
            self.radial, self._angular, self._scales, self._state, self._whistlers
        )
        inner = 0.0
        if self.slab.is_lowest:
            k_r, (radial, polar) = self._inner_k_r, self._whistlers
            k = math.hypot(k_r, self._scales.k_theta[GHOSTS])
            inner = k * (radial[GHOSTS] * k_r + polar[GHOSTS]).max()
        whistler, drift, inner = self._team.max([*rates, inner]).tolist()
        rate = max(drift / DRIFT_COURANT, inner / INNER_PHASE, diffusion, 1e-300)
        if not self._implicit:
            rate = max(rate, whistler / EXPLICIT_PHASE + diffusion / 1.5)
        return self._step_factor / rate, whistler, drift

    def _take_steps(self, eta: hall_ohm.Resistance, dt: float, steps: int) -> None:
        r, a = self.radial, self._angular
        if self._implicit and steps:
            stiffness.factorise_systems(
                r,
                a,
                self._scales,
                eta,
                self._whistlers,
                dt,
                self._systems,
                self._wire,
            )
        leapfrog.advance(
            r, a, self._exterior, eta, self._base_layer, self._systems, self._implicit, self._state,
            self.drive, self._work, self._heat, self._wire, dt, self._books["last_dt"], steps,
        )  # fmt: skip

    def _stored_energy(self) -> tuple[float, float, float]:
        """This rank's poloidal, toroidal and exterior energy [erg]."""
        nodes, (flux, current, *_) = len(self._exterior), self._state
        outside = flux[-GHOSTS - 1, :nodes] @ (self._exterior @ flux[-GHOSTS - 1]) / 4
        return (*slab_energy(self.radial, self._angular, flux, current), float(outside))

    def energies(self) -> Energies:
        poloidal, toroidal, exterior = self._team.sum(self._stored_energy()).tolist()
        books = self._books
        poynting = exterior - books["exterior_at_birth"]
        return Energies(poloidal, toroidal, books["joule"], books["shock"], 0.0, poynting)

    def in_cells(self) -> Array:
        return components(self.grid, self.slab, self.now.flux, self.now.current)

    def on_surface(self) -> Surface:
        grid, found = self.grid, np.zeros((3, self.grid.n_theta))
        if self.slab.is_highest:
            flux = self.now.flux[-GHOSTS - 1, :-1]
            found[0] = (flux[1:] - flux[:-1]) * 2 * np.pi / (grid.solid_angle * grid.r_outer**2)
            pull = self._exterior @ self._state.flux[-GHOSTS - 1]
            b_theta = pull / (grid.node_angle * grid.r_outer * grid.lapse_edge[-1])
            found[1], found[2] = (b_theta[1:] + b_theta[:-1]) / 2, dipole_at_pole(grid, flux)
        b_r, b_theta, dipole = self._team.share(found, self._team.size - 1)
        return Surface(b_r, b_theta, float(dipole[0]))

    @cached_property
    def multipoles(self) -> Multipoles:
        return Multipoles(self.grid, self.angular)

    def spectrum(self) -> Array:
        return self._team.sum(self.multipoles.energies(self.radial, *self.now[:2]))

    def _electron_speed(self) -> Array:
        """In the owned cells [cm/s]."""
        self._take_steps(self._conductor.last, 0.0, 0)
        grid, curl = self.grid, self._work.curl[:, : self.grid.n_theta + 2]
        scale = (self._hall / grid.lapse)[self.slab.owned, None]
        return scale * current_density(grid, self.slab, curl, self.now.current)

    def snapshot(self) -> dict[str, Any]:
        grid, (poloidal, toroidal) = self.grid, self.spectrum()
        speed = self._electron_speed() * (1e6 * YEAR / KM)
        return {
            "flux_function_gauss_cm2": self._node_rows(self.now.flux),
            "v_hall_km_myr": Rows((grid.n_r, grid.n_theta), [(self.slab.rows.start, speed)]),
            "multipole_degree": self.multipoles.degree,
            "poloidal_spectrum_erg": poloidal,
            "toroidal_spectrum_erg": toroidal,
        }

    def trust(self) -> dict[str, float]:
        return {
            "grid_scale_energy_share": grid_scale_share(self.spectrum()),
            "radial_grid_scale_energy_share": radial_grid_scale_share(
                self.grid, self.slab, self.in_cells()
            ),
            "repeated_field_batches": int(self.pace.retries),
            "steps_with_slowed_whistlers": int(self._books["slowed_steps"]),
            # Only a run resumed from a release that capped the layer has any.
            "steps_with_capped_base_layer": int(self._books["capped_steps"]),
        }

    def _node_rows(self, values: Array) -> Rows:
        extra = int(self.slab.is_lowest)  # the base
        block = values[GHOSTS - extra : -GHOSTS, :-1].copy()
        shape = (self.grid.n_r + 1, self.grid.n_theta + 1)
        return Rows(shape, [(self.slab.rows.start + 1 - extra, block)])

    def state(self) -> dict[str, Any]:
        stored: dict[str, Any] = {name: getattr(self.pace, name) for name in STORED}
        stored |= {"steps": self.steps} | self._books
        shape = (self.grid.n_r, self.grid.n_theta)
        for name, values in self.now._asdict().items():
            cells = Rows(shape, [(self.slab.rows.start, values[OWNED, 1:-1].copy())])
            stored[name] = self._node_rows(values) if name.startswith("flux") else cells
        return stored

    def restore(self, stored: Mapping[str, Any]) -> None:
        self.steps = int(stored["steps"][()])
        self._books = {name: float(stored[name][()]) for name in self._books}
        self.pace = Pace(*(float(stored[name][()]) for name in STORED))
        rows = self.slab.rows
        for name, values in self.now._asdict().items():
            if name.startswith("flux"):
                values[GHOSTS - 1 : -GHOSTS, :-1] = stored[name][rows.start : rows.stop + 1]
            else:
                values[OWNED, 1:-1] = stored[name][rows.start : rows.stop]
            self.slab.exchange(values, GHOSTS)
