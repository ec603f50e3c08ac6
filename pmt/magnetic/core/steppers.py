"""Steps of the core's induction equation, with the advected field held fixed.

That makes the equation linear and symmetric, with real decay rates, so neither stepper can gain
energy. Each returns the change of the state and the mean motion that brought it about. A
`source` is a steady rate of the row above the slab, as [2, column].
"""

from contextlib import ExitStack

import numpy as np

from pmt.arrays import Array
from pmt.magnetic.core.induction import Induction, Motion
from pmt.magnetic.core.kernels import Carrier, recur
from pmt.magnetic.core.mesh import inner, north
from pmt.magnetic.stencil import reciprocal
from pmt.parallel.linear import Pattern, open_solver
from pmt.parallel.pattern import band_positions
from pmt.parallel.wire import GHOSTS


def legendre_step(
    induction: Induction, b: Carrier, state: Array, source: Array, dt: float, stages: int
) -> tuple[Array, Motion]:
    """Explicit, and stable for decay rates up to (stages² + stages)/dt.

    This is the first-order method of Meyer, Balsara & Aslam 2014 (J. Comput. Phys. 257, 594).
    Each stage is state + dt × rate(mean), and the recurrence carries `mean` along.
    """
    exchange, unit = induction.mesh.slab.exchange, 2 / (stages**2 + stages)
    older, stage = state.copy(), state.copy()
    older_mean, mean = np.zeros_like(state), unit * state
    for j in range(1, stages):
        rate = induction.rate(b, induction.motion(b, stage))
        rate[:, -GHOSTS] += source
        recur(1 - 1 / j, stage.ravel(), unit * dt, rate.ravel(), older.ravel())
        older, stage = stage, older
        exchange(stage, GHOSTS)
        recur(1 - 1 / (j + 1), mean.ravel(), unit, stage.ravel(), older_mean.ravel())
        older_mean, mean = mean, older_mean
    motion = induction.motion(b, mean)
    change = dt * induction.rate(b, motion)
    change[:, -GHOSTS] += dt * source
    exchange(change, GHOSTS)
    return change, motion


def _cross(points: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """These offsets and their four neighbours."""
    steps = ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))
    return sorted({(k + dk, j + dj) for k, j in points for dk, dj in steps})


_PLUS = _cross([(0, 0)])
_CELLS_OF_NODE = [(0, 0), (0, 1), (1, 0), (1, 1)]
_ROUND_CORNERS = _cross([(0, 0), (0, -1), (-1, 0), (-1, -1)])
_SQUARE = [(k, j) for k in (-1, 0, 1) for j in (-1, 0, 1)]
# Offsets at which the equations of 𝒫, I and Δμ (rows) involve each of them (columns).
_STENCILS = (
    (_cross(_PLUS), _CELLS_OF_NODE, _CELLS_OF_NODE),
    (_ROUND_CORNERS, _SQUARE, _PLUS),
    (_ROUND_CORNERS, _PLUS, _PLUS),
)
_COLOURS = 13  # no stencil holds two points with the same (5 row + column) mod 13


class BackwardEuler:
    """Implicit in 𝒫, I and Δμ together, for any stiffness.

    The matrix is read off the operator itself, by applying it to one colour of points at a time.
    """

    def __init__(self, induction: Induction, exits: ExitStack) -> None:
        self._induction, mesh = induction, induction.mesh
        slab, top, n_theta = mesh.slab, mesh.grid.n_core, mesh.grid.n_theta
        kind, row, column = np.indices((3, *mesh.shape))
        row += slab.rows.start - GHOSTS
        # I has one more row, the crust's, and 𝒫 has no unknown on the axis.
        live = (row >= 0) & (row < top + (kind == 1))
        live &= (column >= 1) & (column <= n_theta - (kind == 0))
        owned = live & (row >= slab.rows.start) & (row < slab.rows.stop + slab.is_highest)
        self._colour = np.where(live, (5 * row + column) % _COLOURS, -1)

        per_row = 3 * n_theta - 1
        number = row * per_row + np.where(row < top, kind * n_theta - (kind > 0), 0) + column - 1
        self._owned = np.flatnonzero(owned)[np.argsort(number[owned])]
        equations, unknowns = [], []
        for equation, stencils in enumerate(_STENCILS):
            k, j = np.nonzero(owned[equation])
            for unknown, offsets in enumerate(stencils):
                for dk, dj in offsets:
                    to_k, to_j = (
                        np.minimum(k + dk, mesh.shape[0] - 1),
                        np.clip(j + dj, 0, n_theta + 1),
                    )
                    used = live[unknown, to_k, to_j]
                    equations.append(np.ravel_multi_index((equation, k, j), live.shape)[used])
                    unknowns.append(np.ravel_multi_index((unknown, to_k, to_j), live.shape)[used])
        at, of = np.concatenate(equations), np.concatenate(unknowns)
        self._entries = (kind.flat[of] * _COLOURS + self._colour.flat[of]) * live.size + at

        keys = (row * (n_theta + 1) + column) if n_theta < top else (column * (top + 1) + row)
        keys = (3 * keys + kind).flat[self._owned]
        position = band_positions(mesh.team, keys, 3 * (min(n_theta, top) + 1))
        pattern = Pattern(number.flat[at], number.flat[of], position)
        self._solver = exits.enter_context(open_solver(mesh.team, pattern))
        self._tied = (2, -GHOSTS - 1, (n_theta + 1) // 2)  # on the highest rank

    def factorise(self, b: Carrier, dt: float) -> None:
        induction, imbalance = self._induction, self._induction.imbalance
        slab = induction.mesh.slab
        self._b, self._dt = b, dt
        diagonal = imbalance.radial + inner(imbalance.radial) + imbalance.sink
        diagonal += imbalance.polar + north(imbalance.polar)
        # In these units each unknown has about the same energy.
        self._scale = np.sqrt([induction.flux_stiffness, induction.mass / 2, dt * diagonal])
        slab.exchange(self._scale, GHOSTS)
        self._unit = reciprocal(self._scale)
        self._scale[2] = dt * self._unit[2]

        images = np.empty((3, _COLOURS, *self._unit.shape))
        for kind, colour in np.ndindex(3, _COLOURS):
            probe = np.zeros_like(self._unit)
            probe[kind] = self._unit[kind] * (self._colour[kind] == colour)
            motion = induction.motion(b, probe[:2], given=probe[2])
            images[kind, colour, :2] = probe[:2] - dt * induction.rate(b, motion)
            images[kind, colour, 2] = imbalance.surplus(motion.streams)
        images *= self._scale
        # The constant in Δμ is tied down and then restored, as in `Imbalance`.
        source = np.zeros_like(self._unit)
        if slab.is_highest:
            source[self._tied] = 1
            images[2, self._colour[self._tied]] += source
        self._solver.factorise(images.ravel()[self._entries])
        response = self._solve(source)
        self._response = response / self._net_reactions(response)

    def _solve(self, rhs: Array) -> Array:
        solution = np.zeros(rhs.size)
        solution[self._owned] = self._solver.solve(rhs.ravel()[self._owned])
        return solution.reshape(rhs.shape) * self._unit

    def _net_reactions(self, solution: Array) -> float:
        induction = self._induction
        return float(induction.mesh.team.sum((induction.imbalance.sink * solution[2]).sum()))

    def step(self, state: Array, source: Array) -> tuple[Array, Motion]:
        """With the field and the step of the last factors."""
        induction, b = self._induction, self._b
        rhs, change = np.zeros_like(self._unit), np.zeros_like(state)
        change[:, -GHOSTS] = self._dt * source
        rhs[:2] = self._dt * induction.rate(b, induction.motion(b, state + change))
        solution = self._solve(rhs * self._scale)
        change += (solution - self._net_reactions(solution) * self._response)[:2]
        induction.mesh.slab.exchange(change, GHOSTS)
        return change, induction.motion(b, state + change)
