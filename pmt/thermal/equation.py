"""The heat equation on the grid: dU/dt = heat - losses(x) - conduction(x), with x = ln(e^ν T).

U is each unknown's heat content seen from infinity [erg], and every rate is in erg/s.
"""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pmt.arrays import Array
from pmt.parallel.linear import open_solver
from pmt.parallel.slab import Slab
from pmt.thermal import column, conduction
from pmt.thermal.layout import Layout

_NO_JACOBIAN = np.zeros((0, 0, 3, 3))


class Medium(Protocol):
    """Local coefficients of a list of rows, as `RowPhysics` gives them."""

    def heat(self, ln_t: Array, b: Array) -> Array: ...

    def conduction(self, ln_t: Array, b: Array) -> Array: ...


# From the local temperature under the envelope: T_s, the flux that leaves, and its slope in ln T.
Boundary = Callable[[Array], Array]
# From the age [s] and the local state: extra power and its slope in x.
Heating = Callable[[float, list[tuple[Array, Array]]], tuple[Array, Array]]


@dataclass
class Terms:
    """At one x, most as flat vectors. Each `_slope` is a derivative by the unknown's own x."""

    cells: Array  # x itself, with its ghost rows
    content: Array
    content_slope: Array
    neutrinos: Array
    neutrino_slope: Array
    extra: Array | float
    extra_slope: Array | float
    base_kelvin: Array  # these three are per column on the highest rank, and empty elsewhere
    surface_kelvin: Array
    escape: Array  # [2, column]: power into the envelope, and its slope in ln T there


class HeatEquation:
    """`media` are those of the inner column and of the slab's rows with one ghost on each side."""

    def __init__(self, layout: Layout, media: tuple[Medium, Medium], exits: ExitStack) -> None:
        grid, slab = layout.grid, layout.slab
        self.layout, self.slab, self.team = layout, slab, slab.team
        self.inner_medium, self.medium = media
        self.boundary: Boundary = lambda t_base: np.zeros((3, len(t_base)))
        self.heating: Heating | None = None
        self.isothermal = False  # whether the inner column is a single unknown
        self.factorisations = 0

        self._geometry = conduction.geometry(grid, slab)
        self._links = column.column_links(grid, layout.n_inner)
        self._ln_lapse = slab.padded(np.log(grid.lapse), 1)[:, None]
        self._inner_ln_lapse = np.log(grid.lapse[: layout.n_inner, None])
        inner_volume = 4 * np.pi * grid.shell_volume[: layout.n_inner]
        self.volume = np.append(inner_volume, grid.volume(slab.owned))
        lapse = layout.spread(grid.lapse)
        self._redshifts = self.volume * lapse ** np.array([[1], [1], [2], [2]])
        self.redshifted_volume = self._redshifts[2]  # turns a local rate into one at infinity
        self._reach = (grid.r_outer - grid.r[-1]) / (grid.r[-1] - grid.r[-2])
        self.surface_area = (grid.lapse_edge[-1] * grid.r_outer) ** 2 * grid.solid_angle

        pattern, self._entries = layout.nine_point_pattern()
        self._diagonal_entries = np.flatnonzero(pattern.rows == pattern.columns)
        self.solver = exits.enter_context(open_solver(self.team, pattern))
        self._jacobian = np.zeros((layout.shape[0] + 2, grid.n_theta, 3, 3))
        self._column_slopes = np.zeros((3, layout.n_inner))
        self.magnetised = False
        self._field_ends: tuple[tuple[Array, ...], ...] = ()
        self.set_field([])

    def set_field(self, pieces: list[tuple[Slab, Array]]) -> None:
        """Take the field at the end of the next step; the last one given is that at its start.

        Each piece is B_r, B_θ, B_φ [G] as [3, rows, n_theta] on a partition that holds some.
        """
        layout = self.layout
        b, square = np.zeros((3, *layout.shape)), np.zeros(layout.n_inner)
        for slab, part in pieces:
            b += slab.move_to(self.slab, part)
            if slab.first < self.slab.first:
                mean = (part**2).sum(axis=0) * layout.grid.solid_angle / (4 * np.pi)
                square += layout.inner(layout.integrate(slab, mean))
        end = self.slab.with_ghosts(b), np.sqrt(square)[:, None]
        self._field_ends = (self._field_ends[1] if self.magnetised else end), end
        self.magnetised, self._final_b = bool(pieces), conduction.directions(end[0])
        self.look_at_field(1.0)

    def look_at_field(self, share: float) -> None:
        """Use the field as it is this far through the step."""
        (start, end), self.field_share = self._field_ends, share
        if share == 1 or not self.magnetised:
            self._b, self._inner_b = self._final_b, end[1]
        else:
            b, self._inner_b = (
                old + share * (new - old) for old, new in zip(start, end, strict=True)
            )
            self._b = conduction.directions(b)

    def _with_ghosts(self, x: Array) -> Array:
        cells = self.slab.with_ghosts(self.layout.cells(x))
        if self.slab.is_lowest:
            cells[0] = x[self.layout.n_inner - 1]
        return cells

    def local_state(self, x: Array, cells: Array) -> list[tuple[Array, Array]]:
        """Local ln T and |B| for the two media, given the `cells` of the terms at x."""
        inner = self.layout.inner(x)[:, None] - self._inner_ln_lapse
        return [(inner, self._inner_b), (cells - self._ln_lapse, self._b.strength)]

    def flatten(self, inner: Array, cells: Array) -> Array:
        """Join the two media's results, [quantity, rows, columns], into flat vectors."""
        return np.concatenate([inner[:, :, 0], cells[:, 1:-1].reshape(len(cells), -1)], axis=1)

    def terms(self, t: float, x: Array) -> Terms:
        """Everything but conduction."""
        cells = self._with_ghosts(x)
        inner, outer = self.local_state(x, cells)
        local = self.flatten(self.inner_medium.heat(*inner), self.medium.heat(*outer))
        local *= self._redshifts
        extra = self.heating(t, [inner, outer]) if self.heating else (0.0, 0.0)
        t_base, emission = np.zeros(0), np.zeros((3, 0))
        if self.slab.is_highest:
            below, top = cells[-3], cells[-2]
            t_base = np.exp(top + self._reach * (top - below)) / self.layout.grid.lapse_edge[-1]
            emission = self.boundary(t_base)
            emission[1:] *= self.surface_area
        return Terms(cells, *local, *extra, t_base, emission[0], emission[1:])  # type: ignore[call-arg]

    def outflow(self, x: Array, terms: Terms, linearise: bool = False) -> Array:
        """Net loss of each unknown. With `linearise`, keep conduction's slopes to factorise."""
        layout, cells = self.layout, terms.cells
        kappa = self.medium.conduction(cells - self._ln_lapse, self._b.strength)
        conduction.weight_by_temperature(kappa, np.exp(cells), self._b.cell[2])
        flow, jacobian = np.zeros_like(cells), self._jacobian if linearise else _NO_JACOBIAN
        jacobian.fill(0)
        conduction.through_faces(self._geometry, self._b.cell, cells, kappa, flow, jacobian)
        conduction.through_corners(self._geometry, self._b.corner, cells, kappa, flow, jacobian)
        if self.slab.is_highest:
            flow[-2] += terms.escape[0]
            if linearise:
                jacobian[-2, :, 1, 1] += terms.escape[1] * (1 + self._reach)
                jacobian[-2, :, 0, 1] -= terms.escape[1] * self._reach

        total = terms.neutrinos - terms.extra
        layout.cells(total)[:] += flow[1:-1]
        if self.slab.is_lowest:
            total[layout.n_inner - 1] += flow[0].sum()
            if not self.isothermal:
                inner = layout.inner(x)
                kappa = self.inner_medium.conduction(
                    inner[:, None] - self._inner_ln_lapse, self._inner_b
                )
                column.conduct(self._links, inner, kappa, total, self._column_slopes)
        return total

    def escape_change(self, terms: Terms, step: Array) -> float:
        """What a small step in x adds to this rank's power into the envelope."""
        if not self.slab.is_highest:
            return 0.0
        below, top = self.layout.cells(step)[-2:]
        return float(terms.escape[1] @ (top + self._reach * (top - below)))

    def factorise(self, diagonal: Array, weight: float) -> None:
        """Factorise diagonal + weight × (the slopes of conduction at the last linearisation)."""
        self._weight, self.factorisations = weight, self.factorisations + 1
        matrix = self._jacobian[1:-1]
        self._conductive_diagonal = weight * matrix[:, :, 1, 1]
        self._full_diagonal = self._conductive_diagonal + self.layout.cells(diagonal)
        values = matrix.take(self._entries, mode="clip")  # the fastest mode; none is outside
        values *= weight
        values[self._diagonal_entries] = self._full_diagonal.ravel()
        self.solver.factorise(values)

        # The column touches the cells only through its top row, so it is eliminated with the
        # cells' response to that one unknown.
        coupling = np.zeros(self.layout.shape)
        if self.slab.is_lowest:
            coupling[0] = weight * matrix[0, :, 0, 1]
        self._response = self.solver.solve(coupling.ravel())
        self._from_cells = weight * self._jacobian[0, :, 2, 1]
        self._top_diagonal = weight * self._jacobian[0, :, 1, 1].sum()
        self._top_diagonal -= self._from_cells @ self._response[: self.layout.shape[1]]

    def solve(self, diagonal: Array, rhs: Array) -> Array:
        """Apply the inverse of the last factors, adjusted to today's `diagonal`.

        The heat capacity jumps at critical temperatures. The column takes the new diagonal
        exactly, and the cells by a scaling that is exact wherever the diagonal dominates.
        """
        layout = self.layout
        scale = self._full_diagonal / (self._conductive_diagonal + layout.cells(diagonal))
        cells = self.solver.solve((layout.cells(rhs) * scale).ravel())
        inner, top = layout.inner(rhs).copy(), 0.0
        if self.slab.is_lowest:
            pivots = layout.inner(diagonal).copy()
            pivots[-1] += self._top_diagonal
            inner[-1] -= self._from_cells @ cells[: layout.shape[1]]
            if self.isothermal:
                inner[:] = inner.sum() / pivots.sum()
            else:
                column.solve_column(self._column_slopes, self._weight, pivots, inner)
            top = inner[-1]
        return np.concatenate([inner, cells - self.team.share(top) * self._response])

    def column_diffusion_time(self, terms: Terms) -> float:
        """An upper bound on the time that heat takes to cross the column [s]; lowest rank only."""
        capacity = np.cumsum(self.layout.inner(terms.content_slope))[:-1]
        return float((capacity / np.abs(self._column_slopes[2, :-1])).sum())
