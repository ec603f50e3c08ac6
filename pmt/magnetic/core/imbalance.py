"""The chemical imbalance Δμ, and the drift of the charged particles that is left after it.

In the formalism of Passamonti et al. 2017 (MNRAS 465, 3416), with the redshifts put in,

    n_e v_a = K [f_L/n_e - e^-ν ∇(e^ν Δμ)],        ∇·(e^ν n_e v_a) = -e^ν λ Δμ,

and v_a has no radial part at the crust. In finite volumes, the particles that cross a face in unit
time are its conductance times the work done on each, less the step in e^ν Δμ.

Where K and λ depend on the radius alone, the eigenvectors of the angular operator separate the
equation into one radial system for each. Elsewhere those systems precondition conjugate gradients.
"""

from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from pmt.arrays import Array
from pmt.grid import chain_modes
from pmt.magnetic.core.kernels import face_streams, weighted_inflow
from pmt.magnetic.core.mesh import CELLS, Mesh, inner, north, outer, outflow, south
from pmt.magnetic.potentials import BELOW, OWNED
from pmt.magnetic.stencil import reciprocal
from pmt.parallel.chains import Chains
from pmt.parallel.lanes import whole_lanes
from pmt.parallel.linear import open_solver
from pmt.parallel.wire import GHOSTS, open_wire

TOLERANCE = 1e-11
MAX_ITERATIONS = 500


class Streams(NamedTuple):
    radial: Array  # particles across each face in unit time at infinity [1/s]
    polar: Array
    imbalance: Array  # e^ν Δμ in the cells [erg]


class Imbalance:
    """Every method is collective. Give it coefficients, then any number of forces."""

    def __init__(self, mesh: Mesh, exits: ExitStack) -> None:
        self.mesh, grid = mesh, mesh.grid
        self._polar_links = 2 * np.pi * mesh.sin_node / grid.d_theta
        self._eigenvalues, self._modes = chain_modes(self._polar_links[:-1], grid.solid_angle)
        self._eigenvalues[0], self._modes[:, 0] = 0, (4 * np.pi) ** -0.5
        self._radial_shape = mesh.nodes(mesh.open_area * reciprocal(mesh.gap))
        self._polar_shape = mesh.cells(grid.stretch * grid.dr)
        self._shell = mesh.cells(grid.shell_volume)

        wire = exits.enter_context(open_wire(mesh.team, whole_lanes(grid.n_theta)))
        chains = Chains(mesh.slab, grid.n_theta, wire)
        self._inside = chains.inside
        self.solver = exits.enter_context(open_solver(mesh.team, chains.pattern, chains))

    def set_coefficients(self, mobility: Array, reactions: Array) -> None:
        """K [s/g/cm³] and λ [1/erg/cm³/s], both positive, in the owned cells."""
        mesh = self.mesh
        self.mobility, reactions = both = mesh.padded(np.array([mobility, reactions]))
        on_faces = (self.mobility + outer(self.mobility)) / 2
        self.radial = on_faces * self._radial_shape * mesh.solid_angle
        on_faces = (self.mobility + south(self.mobility)) / 2
        self.polar = on_faces * self._polar_shape * self._polar_links
        self.sink = reactions * mesh.volume
        self._separable = not mesh.team.max((both != both[:, :, :1]).any())
        self._factorise(*(both @ mesh.solid_angle / (4 * np.pi))[:, :, None])

    def _factorise(self, mobility: Array, reactions: Array) -> None:
        links = (mobility + outer(mobility)) / 2 * self._radial_shape
        self._row_sink = (reactions * self._shell)[OWNED, 0]
        values = np.empty(self._inside.shape)
        values[:, :, 0], values[:, :, 2] = -links[BELOW], -links[OWNED]
        values[:, :, 1] = (mobility * self._polar_shape)[OWNED] * self._eigenvalues
        values[:, :, 1] += links[BELOW] + links[OWNED] + self._row_sink[:, None]
        # In a cold core the spherical mode is all but singular. So its top row is tied down, and
        # what that takes away is given back in the amount that makes ∫λ Δμ dV vanish.
        source = np.zeros(values.shape[:2])
        if self.mesh.slab.is_highest:
            source[-1, 0] = values[-1, 0, 1]
            values[-1, 0, 1] *= 2
        self.solver.factorise(values[self._inside])
        response = self.solver.solve(source.ravel()).reshape(source.shape)[:, 0]
        self._response = response / self.mesh.team.sum(self._row_sink @ response)

    def _solve_separated(self, source: Array) -> Array:
        modes = self.solver.solve((source[CELLS] @ self._modes).ravel())
        modes = modes.reshape(-1, len(self._modes))
        modes[:, 0] -= self.mesh.team.sum(self._row_sink @ modes[:, 0]) * self._response
        solution = np.zeros(self.mesh.shape)
        solution[CELLS] = modes @ self._modes.T
        self.mesh.slab.exchange(solution, GHOSTS)
        return solution

    def _iterate(self, source: Array) -> Array:
        """Conjugate gradients among the functions with ∫λ Δμ dV = 0; NaN if they fail."""

        def dot(a: Array, b: Array) -> float:
            return float(self.mesh.team.sum((a[CELLS] * b[CELLS]).sum()))

        solution, direction, no_work = np.zeros((3, *source.shape))
        residual, total_sink = source.copy(), dot(self.sink, np.ones_like(source))
        target, previous = None, np.inf
        for _ in range(MAX_ITERATIONS):
            guess = self._solve_separated(residual)
            guess -= dot(self.sink, guess) / total_sink
            size = dot(guess, residual)
            target = TOLERANCE**2 * size if target is None else target
            if size <= target:
                return solution
            if not np.isfinite(size):
                break
            direction = guess + size / previous * direction
            image = self.surplus(self.streams_with(no_work, no_work, direction))
            step = size / dot(direction, image)
            solution += step * direction
            residual -= step * image
            previous = size
        return solution * np.nan

    def streams_with(self, radial: Array, polar: Array, given: Array) -> Streams:
        """The streams for a given e^ν Δμ, whether or not it keeps the density steady."""
        outward, southward = np.zeros((2, *given.shape))
        face_streams((self.radial, self.polar), (radial, polar), given, outward, southward)
        return Streams(outward, southward, given)

    def surplus(self, streams: Streams) -> Array:
        """Charged particles that each cell loses [1/s], which the right Δμ makes zero."""
        return outflow(streams.radial, streams.polar) + self.sink * streams.imbalance

    def streams(self, radial: Array, polar: Array) -> Streams:
        """From the work e^ν f_L·dl/n_e [erg] on a particle that crosses each face."""
        source = np.zeros(self.mesh.shape)
        weighted_inflow(self.radial, self.polar, radial, polar, source)
        solve = self._solve_separated if self._separable else self._iterate
        return self.streams_with(radial, polar, solve(source))

    def in_cells(self, streams: Streams) -> Array:
        """Δμ [erg], v_r and v_θ [cm/s] in the owned cells, as [3, rows, n_theta]."""
        mesh, grid = self.mesh, self.mesh.grid
        v_r = streams.radial * reciprocal(
            mesh.radial_area * mesh.nodes(mesh.n_e_edge * grid.lapse_edge)
        )
        if mesh.slab.is_lowest:
            v_r[BELOW.start] = 2 * v_r[OWNED.start] - v_r[OWNED.start + 1]  # at the centre
        v_theta = streams.polar * reciprocal(mesh.polar_area * mesh.cells(mesh.n_e * grid.lapse))
        delta_mu = streams.imbalance * mesh.cells(1 / grid.lapse)
        fields = (delta_mu, (v_r + inner(v_r)) / 2, (v_theta + north(v_theta)) / 2)
        return np.array([field[CELLS] for field in fields])

    def drift(self, force: Array) -> Array:
        """Δμ [erg] and v_a [cm/s] as [4, rows, n_theta], from f_L [dyn/cm³] as [3, rows, n_theta].

        Both are at the centres of the owned cells, for a scheme that has no force on the faces.
        """
        mesh, grid = self.mesh, self.mesh.grid
        radial, polar = mesh.padded(force[:2]) * mesh.cells(grid.lapse / mesh.n_e)
        width = mesh.cells(grid.dr)
        radial += (outer(radial) - radial) * width * reciprocal(width + outer(width))
        polar = (polar + south(polar)) / 2 * mesh.cells(grid.r * grid.d_theta)
        poloidal = self.in_cells(self.streams(radial * mesh.nodes(mesh.gap), polar))
        v_phi = force[2] * self.mobility[CELLS] / mesh.n_e[mesh.slab.owned, None] ** 2
        return np.array([*poloidal, v_phi])
