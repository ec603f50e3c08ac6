"""The core's field: its state, step control and energy books."""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.grid import Grid
from pmt.magnetic.core.imbalance import Imbalance
from pmt.magnetic.core.induction import Induction, Motion
from pmt.magnetic.core.mesh import CELLS, Mesh
from pmt.magnetic.core.steppers import BackwardEuler, legendre_step
from pmt.magnetic.field import Energies, FieldError, FieldFunctions
from pmt.magnetic.potentials import components, sample, slab_energy
from pmt.magnetic.stencil import angular_weights, radial_weights
from pmt.parallel.rows import Rows
from pmt.parallel.slab import Slab
from pmt.parallel.wire import GHOSTS

SHARE_OF_HEAT = 2e-4  # the error allowed in a step's energy balance
# It may also be this share of all earlier heat, so that a spent field does not creep.
SHARE_OF_PAST = 1e-7
COURANT = 0.5  # cells that the drift may carry the field in a step
STABILITY_MARGIN = 1.3
STAGES_PER_ROW = 8  # an implicit step costs about this many stages for each row of the core
MAX_RETRIES = 20
_STORED = ("flux", "current", "delta_mu", "v_r", "v_theta", "v_phi")
_REMEMBERED = ("crossing_r", "crossing_theta", "flux_trend", "current_trend")
_HEATS = ("ambipolar", "joule", "shock")


class CoreField:
    """Every method is collective. `now` holds 𝒫 and I, with the crust's first row on top."""

    def __init__(
        self, grid: Grid, slab: Slab, n_e: Array, step_factor: float, exits: ExitStack
    ) -> None:
        self.grid, self.slab, self._team = grid, slab, slab.team
        self._step_factor, self._exits = step_factor, exits
        mesh = Mesh(grid, slab, n_e)
        self.induction = Induction(mesh, Imbalance(mesh, exits))
        self.radial = radial_weights(grid, slab, np.zeros(grid.n_r + 1), False)
        self._angular = angular_weights(grid)
        self.now = np.zeros((2, *mesh.shape))
        self.load(FieldFunctions())

    def load(self, functions: FieldFunctions) -> None:
        self.now[:] = sample(functions, self.grid, self.slab)
        counts = ("steps", "implicit_steps", "repeated_steps")
        self.books = dict.fromkeys((*_HEATS, *counts), 0.0) | {"dt": math.inf}
        self._motion: Motion | None = None
        self._stored_drift = np.zeros((4, len(self.slab.rows), self.grid.n_theta))
        self._crossing, self._trend = np.zeros_like(self._stored_drift[:2]), np.zeros_like(self.now)
        # Rates of 𝒫 on the base and of I in the first row that the crust has been given already.
        self.foreseen = np.zeros((2, self.now.shape[2]))

    @cached_property
    def _implicit(self) -> BackwardEuler:
        return BackwardEuler(self.induction, self._exits)

    def advance(self, duration: float, crust_heat: float, fed: float) -> tuple[Array, float]:
        """Evolve. Returns the heat released in each cell, and a mismatch of work [erg].

        Meanwhile the crust has released `crust_heat`, and the foreseen rates have done the work
        `fed` on it. The steps here see the crust as it ended, and reckon that work a little
        differently. The difference is an error of the books, which shorter turns reduce.
        """
        induction, books = self.induction, self.books
        heat, left, retries = np.zeros(self.now[0][CELLS].shape), duration, 0
        energy = self.energies().magnetic
        slack = SHARE_OF_PAST * sum(abs(books[name]) for name in _HEATS) + 1e-10 * energy + 1e-300
        totals = np.zeros(len(_HEATS) + 1)  # the heats, and the work of the foreseen rates
        while left > 0:
            remaining = math.ceil(left / books["dt"] - 0.01) or 1
            dt = left / remaining
            with np.errstate(all="ignore"):  # a step that overflowed is caught by its energy error
                change, motion, implicit = self._try_step(dt, duration)
                middle = self.now + change / 2
                released = dt * induction.power(motion, middle, not implicit)
                work = dt * (self.foreseen * induction.crust_pull(middle)).sum(axis=1)
                crossing = induction.crossing_rates(motion, middle)
                crossed = np.nan_to_num(dt * (crossing[0] + crossing[1]), nan=np.inf)
                gain = induction.energy_change(self.now, change) + work[1]
            own = [*released.sum(axis=(1, 2)), work.sum(), gain]
            *heats, worked, gain = self._team.sum(own).tolist()
            allowed = SHARE_OF_HEAT * (abs(sum(heats)) + abs(crust_heat) * dt / duration)
            error = abs(sum(heats) + gain) / (allowed + slack)
            excess = max(error, float(self._team.max(crossed.max())) / COURANT) / self._step_factor
            if not (excess < 3 and gain <= 1e-10 * energy):
                books["dt"], books["repeated_steps"] = dt / 4, books["repeated_steps"] + 1
                if (retries := retries + 1) > MAX_RETRIES:
                    raise FieldError(*self._place_of_peak(crossed))
                continue
            books["dt"] = dt * min((excess + 1e-30) ** -0.7, 2 if remaining > 1 else 8)
            self.now += change
            self._remember(crossing, dt)
            self._trend = change / dt
            heat += released.sum(axis=0)
            totals += [*heats, worked]
            books["steps"] += 1
            books["implicit_steps"] += implicit
            self._motion, left, retries = motion, dt * (remaining - 1), 0
        for name, amount in zip(_HEATS, totals, strict=False):
            books[name] += float(amount)
        return heat, float(totals[-1] - fed)

    def _remember(self, crossing: Array, dt: float) -> None:
        """Average the crossing rates over the time in which the fastest moves the field a cell.

        A sheet takes that long to form, whereas the rates flicker with each turn of the crust.
        """
        fastest = float(self._team.max(max(crossing.max(), self._crossing.max())))
        self._crossing += min(fastest * dt, 1.0) * (crossing - self._crossing)

    def _try_step(self, dt: float, turn: float) -> tuple[Array, Motion, bool]:
        """The change and the mean motion, and whether they took an implicit step."""
        induction = self.induction
        induction.resist_sheets(self.now, self._crossing)
        source = self.foreseen * [[1], [-1]] * self.slab.is_highest
        stiffness = dt * self.fastest_decay()
        if not math.isfinite(stiffness):
            broken = ~np.isfinite(self.in_cells()).all(axis=0)
            raise FieldError(*self._place_of_peak(broken.astype(float)))
        explicit_limit = (STAGES_PER_ROW * self.grid.n_core) ** 2
        # A field too stiff for one explicit step a turn is nearly force-free. An extrapolated one
        # would not be, and would hold the steps to years.
        ahead = dt / 2 if stiffness * turn < explicit_limit * dt else 0.0
        if stiffness < explicit_limit:
            stages = math.ceil(math.sqrt(stiffness + 0.25) - 0.5) or 1
            if self.slab.is_highest:
                self._trend[:, -GHOSTS] = source
            b = induction.carrier(self.now + ahead * self._trend, filtered=True)
            return *legendre_step(induction, b, self.now, source, dt, stages), False
        self._implicit.factorise(induction.carrier(self.now, filtered=False), dt)
        return *self._implicit.step(self.now, source), True

    def fastest_decay(self) -> float:
        """A bound on the decay rates that an explicit step meets [1/s]."""
        decay = self.induction.fastest_decay((self.in_cells() ** 2).sum(axis=0))
        return STABILITY_MARGIN * float(self._team.max(np.inf if math.isnan(decay) else decay))

    def _place_of_peak(self, values: Array) -> tuple[float, float]:
        i, j = np.unravel_index(values.argmax(), values.shape)
        place = self.grid.r[self.slab.rows[i]], self.grid.theta[j]
        return self._team.of_largest(values[i, j], place)

    def find_drift(self, mobility: Array, reactions: Array) -> None:
        """Take the drift from the present field, as if a step had just ended."""
        self.induction.set_drift_coefficients(mobility, reactions)
        self._motion = self.induction.motion(self.induction.carrier(self.now, True), self.now)

    def drift(self) -> Array:
        """Δμ [erg] and v_a [cm/s] as [4, rows, n_theta]: their means over the last step."""
        return self.induction.drift(self._motion) if self._motion else self._stored_drift

    def largest_imbalance(self, unit: Array) -> float:
        """This rank's largest |Δμ| in the last step, in a unit [erg] given for each cell."""
        assert self._motion
        redshifted = np.abs(self._motion.streams.imbalance[CELLS])
        return float(((redshifted / unit).max(axis=1) / self.grid.lapse[self.slab.owned]).max())

    def energies(self) -> Energies:
        stored = self._team.sum(slab_energy(self.radial, self._angular, *self.now)).tolist()
        return Energies(*stored, **{name: self.books[name] for name in _HEATS})

    def in_cells(self) -> Array:
        b, grid = components(self.grid, self.slab, *self.now), self.grid
        # Exact for the uniform field at the centre, where 𝒫 ∝ r² is far from linear across a cell.
        b[0] *= (grid.r**2 / (grid.r**2 + grid.dr**2 / 4))[self.slab.owned, None]
        return b

    def state(self) -> dict[str, Any]:
        shape, first = (self.grid.n_core, self.grid.n_theta), self.slab.rows.start
        arrays = np.concatenate(
            [self.now[:, *CELLS], self.drift(), self._crossing, self._trend[:, *CELLS]]
        )
        names = zip(_STORED + _REMEMBERED, arrays, strict=True)
        rows = {name: Rows(shape, [(first, values)]) for name, values in names}
        return self.books | rows | {"foreseen": self.foreseen}

    def restore(self, stored: Mapping[str, Any]) -> None:
        # Checkpoints of the first release lack the sheets' heat and the last step's rates.
        names = [name for name in self.books if name != "shock" or name in stored]
        self.books = {"shock": 0.0} | {name: float(stored[name][()]) for name in names}
        arrays = np.array([stored[name][self.slab.owned] for name in _STORED])
        self.now[:, *CELLS], self._stored_drift, self._motion = arrays[:2], arrays[2:], None
        last = np.zeros((len(_REMEMBERED), *arrays[0].shape))
        for values, name in zip(last, _REMEMBERED, strict=True):
            if name in stored:
                values[:] = stored[name][self.slab.owned]
        if "foreseen" in stored:
            self.foreseen = np.array(stored["foreseen"][()])
        self._crossing, self._trend[:, *CELLS] = last[:2], last[2:]
        self.slab.exchange(self.now, GHOSTS)
        self.slab.exchange(self._trend, GHOSTS)
