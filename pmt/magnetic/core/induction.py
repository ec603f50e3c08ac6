"""The induction equation in the core: ambipolar advection, Ohmic decay, and the heat of both.

The state is [2, row, column]: 𝒫 on the nodes and I in the cells, as in the crust. With
Ω = e^ν v_φ/ϖ, and the Ohmic terms of `hall_ohm` left out,

    ∂𝒫/∂t = -e^ν v_a·∇𝒫,        ∂(B_φ/ϖ)/∂t = -∇·(e^ν v_a B_φ/ϖ - Ω B_pol).

The Lorentz force is the exact transpose of this advection. So the field loses just the work that
it does on the drift, which friction and reactions turn into heat.

On the highest rank the first ghost row is the crust's. The node between the two moves with the
core and feels the current sheet there, and the crust's row of I takes what crosses that boundary.
"""

from typing import NamedTuple

import numpy as np

from pmt.arrays import Array
from pmt.magnetic.core import kernels
from pmt.magnetic.core.centre import Centre
from pmt.magnetic.core.imbalance import Imbalance, Streams
from pmt.magnetic.core.kernels import Carrier, Pull, Shares
from pmt.magnetic.core.mesh import CELLS, Mesh, inner, north, outer, south
from pmt.magnetic.core.sheets import Sheets
from pmt.magnetic.potentials import OWNED
from pmt.magnetic.stencil import angular_weights, reciprocal
from pmt.parallel.wire import GHOSTS


class Motion(NamedTuple):
    streams: Streams
    rotation: Array  # Ω on the nodes [1/s]
    pull: Pull  # which drives the Ohmic terms


class Induction:
    """Every method that takes a state needs its ghost rows filled."""

    def __init__(self, mesh: Mesh, imbalance: Imbalance) -> None:
        self.mesh, self.imbalance = mesh, imbalance
        grid, slab, a = mesh.grid, mesh.slab, angular_weights(mesh.grid)
        # As on the axis, shifted weights make the torque exact for 𝒫 and I ∝ r² round the centre.
        nearness = grid.dr / grid.r
        share = 0.5 - 3 / 8 * nearness + nearness**3 / 32
        self._shares = Shares(a.north_share, mesh.cells(share).ravel())

        # The energy is that of the whole star, so these reach into the crust.
        mass = grid.stretch / grid.lapse * grid.dr
        spacing = np.convolve(grid.dr, [0.5, 0.5])
        polar_link = grid.stretch_edge * grid.lapse_edge * spacing * reciprocal(grid.r_edge**2)
        row = np.arange(slab.rows.start - GHOSTS, slab.rows.stop + GHOSTS)[:, None]
        reached: Array = np.where((row >= 0) & (row <= grid.n_core), 1.0, 0.0)
        self._radial_link = reached / slab.padded(mass, GHOSTS)[:, None] * a.node_width / 2
        self._polar_link: Array = mesh.nodes(polar_link) * a.cell_link / 2
        self.mass: Array = reached * slab.padded(mass, GHOSTS)[:, None] * a.cell_width
        self._per_mass = reciprocal(self.mass)
        self.flux_stiffness = self._radial_link + outer(self._radial_link)
        self.flux_stiffness += self._polar_link + south(self._polar_link)

        particles: Array = mesh.node_volume * mesh.nodes(mesh.n_e_edge)
        self._per_node = reciprocal(4 * particles)
        in_cell = mesh.cells(mesh.n_e * grid.stretch * grid.dr * grid.r**2) * mesh.solid_angle
        self._load = self.mass * reciprocal(2 * in_cell)
        self._arm: Array = mesh.nodes(grid.r_edge) * mesh.sin_node
        self._per_inertia = reciprocal(4 * particles * mesh.nodes(mesh.n_e_edge) * self._arm**2)
        self._in_core = mesh.cells(np.ones(grid.n_r))

        width = slab.padded(grid.dr, GHOSTS)[:, None]
        self._outer_share = outer(width) / (width + outer(width))
        per_gap = (grid.r_edge > 0) / (grid.stretch_edge * spacing)
        self._ohmic_shapes = 2 * np.array(
            [
                mesh.nodes(per_gap) * a.per_node_width,
                mesh.nodes(per_gap) * a.cell_width,
                mesh.cells(grid.stretch * grid.dr / grid.r**2) * a.node_link,
            ]
        )
        self._sheets = Sheets(mesh, self._ohmic_shapes[0], self._per_node)

        # The largest k² of the Ohmic and of the ambipolar terms. The top node has half the inertia.
        self._centre = Centre(mesh, a)
        k_r2 = (2 / (grid.stretch * grid.dr))[slab.owned, None] ** 2
        radii = np.array([grid.r, grid.r_edge[1:]])[:, slab.owned, None]
        weight = grid.lapse * np.where(np.arange(grid.n_r) == grid.n_core - 1, 2, 1)
        k_theta2 = (self._centre.highest_degree[OWNED] / radii) ** 2
        self._wavenumber2 = weight[slab.owned, None] * (k_r2 + k_theta2)

    def set_drift_coefficients(self, mobility: Array, reactions: Array) -> None:
        """K and λ in the owned cells."""
        self.imbalance.set_coefficients(mobility, reactions)
        pairs = self.imbalance.mobility + outer(self.imbalance.mobility)
        self._spin_mobility = (pairs + south(pairs)) * self._per_inertia
        n_e = self.mesh.n_e[self.mesh.slab.owned, None]
        self._ambipolar_diffusivity = mobility / (4 * np.pi * n_e**2)  # per unit B²

    def set_diffusivity(self, diffusivity: Array, crust_diffusivity: Array) -> None:
        """η [cm²/s] in the owned cells, and in the crust's first row."""
        self._diffusivity = diffusivity
        eta = self.mesh.padded(diffusivity)
        if self.mesh.slab.is_highest:
            eta[-GHOSTS, 1:-1] = crust_diffusivity
        # σ is averaged, not η, since it is the tangential electric field that is continuous.
        sigma: Array = 1 / (eta + 1e-200)
        across: Array = sigma + self._outer_share * (outer(sigma) - sigma)
        means = np.array([(across + south(across)) / 2, across, (sigma + south(sigma)) / 2])
        self._joule, self._shock = self._ohmic_shapes / means, np.zeros_like(means)
        self._ohmic, self._total_diffusivity = Pull(*self._joule), diffusivity

    def resist_sheets(self, state: Array, crossing: Array) -> None:
        """Add the resistivity that this state needs under a drift with these `crossing_rates`."""
        eta = self._sheets.diffusivity(crossing, self.pull(state, False))
        self._shock = self._ohmic_shapes * eta
        self._ohmic = Pull(*(self._joule + self._shock))
        self._total_diffusivity = self._diffusivity + eta.max(axis=0)[CELLS]

    def carrier(self, state: Array, filtered: bool) -> Carrier:
        flux, current = self._centre.without_ripples(state)
        load, above, below = current * self._load, outer(flux), inner(flux)
        northern = north(flux)
        return Carrier(
            (above - below) * self._per_node,
            (south(flux) - northern) * self._per_node,
            load + outer(load),
            load + south(load),
            flux - northern,
            (below - flux) * self._in_core,
            filtered,
        )

    def pull(self, state: Array, filtered: bool) -> Pull:
        pull, current = Pull(*np.zeros((3, *self.mesh.shape))), state[1]
        kernels.flux_gradient(self._radial_link, self._polar_link, state[0], pull.node)
        if filtered:
            current = current.copy()
            self._centre.filter_forces(pull.node, current)
        kernels.face_gradients(current, pull.radial, pull.polar)
        return pull

    def forces(self, b: Carrier, pull: Pull) -> tuple[Array, Array, Array]:
        """The work on a particle that crosses each face, and the torque on each node [erg]."""
        radial, polar, torque = np.zeros((3, *self.mesh.shape))
        kernels.lorentz_forces(b, pull, self._shares, radial, polar, torque)
        return radial, polar, torque

    def motion(self, b: Carrier, state: Array, given: Array | None = None) -> Motion:
        """What this state's currents drive in the field b; with e^ν Δμ solved for, unless given."""
        pull = self.pull(state, b.filtered)
        radial, polar, torque = self.forces(b, pull)
        if given is None:
            streams = self.imbalance.streams(radial, polar)
        else:
            streams = self.imbalance.streams_with(radial, polar, given)
        return Motion(streams, self._spin_mobility * torque, pull)

    def rate(self, b: Carrier, motion: Motion) -> Array:
        """Of the state, in the owned rows and the crust's first."""
        (radial, polar, _), rotation, pull = motion
        ohmic, rate = self._ohmic, np.zeros((2, *self.mesh.shape))
        kernels.flux_rate(b, radial, polar, ohmic.node, pull.node, rate[0])
        faces = np.zeros((3, self.mesh.shape[1]))
        kernels.current_rate(
            b, (radial, polar), rotation, self._shares, ohmic, pull, self._per_mass, faces, rate[1]
        )
        if b.filtered:
            self._centre.filter_rates(rate)
        return rate

    def power(self, motion: Motion, state: Array, filtered: bool) -> Array:
        """[3, rows, n_theta]: ambipolar, Joule and sheet heating of the owned cells [erg/s].

        It is the motion times the forces of this state: friction, λ Δμ² and η J².
        """
        streams, pull = motion.streams, self.pull(state, filtered)
        radial, polar, torque = self.forces(self.carrier(state, filtered), pull)
        net = self.imbalance.streams(radial, polar).imbalance
        friction = self._in_cells(
            motion.rotation * torque,
            streams.radial * (radial + net - outer(net)),
            streams.polar * (polar + net - south(net)),
        )
        reactions = (self.imbalance.sink * streams.imbalance * net)[CELLS]
        squares = np.multiply(motion.pull, pull)
        resistive = (self._in_cells(*(eta * squares)) for eta in (self._joule, self._shock))
        return np.array([friction + reactions, *resistive])

    def _in_cells(self, nodes: Array, radial: Array, polar: Array) -> Array:
        """Share amounts on the nodes and faces among the core's cells that touch them."""
        radial = radial + (nodes + north(nodes)) / 2
        if self.mesh.slab.is_highest:
            radial[-GHOSTS - 1] *= 2
        polar[:, [0, -2]] *= 2
        return (radial + inner(radial) + polar + north(polar))[CELLS] / 2

    def energy_change(self, state: Array, change: Array) -> float:
        """This rank's part of what `change` adds to the energy of the whole star [erg]."""
        middle = state + change / 2
        rows = slice(GHOSTS, -GHOSTS + self.mesh.slab.is_highest)
        toroidal = (self.mass * middle[1] * change[1])[rows].sum() / 2
        return float((self.pull(middle, False).node * change[0])[OWNED].sum() + toroidal)

    def crust_row(self, state: Array) -> Array:
        """[2, column]: the drop of 𝒫 across the crust's first row, and I; on the highest rank."""
        flux, current = state
        row = np.array([flux[-GHOSTS - 1] - flux[-GHOSTS], current[-GHOSTS]])
        return row * self.mesh.slab.is_highest

    def crust_pull(self, state: Array) -> Array:
        """The gradients of that row's energy by those two."""
        return self.crust_row(state) * [self._radial_link[-GHOSTS], self.mass[-GHOSTS] / 2]

    def fastest_decay(self, b_squared: Array) -> float:
        """A bound on this rank's decay rates [1/s], from B² in the owned cells."""
        ohmic, ambipolar = self._total_diffusivity, self._ambipolar_diffusivity * b_squared
        return float((ohmic * self._wavenumber2[0] + ambipolar * self._wavenumber2[1]).max())

    def crossing_rates(self, motion: Motion, state: Array) -> Array:
        """[2, rows, n_theta]: the rates at which the field is carried over each cell [1/s]."""
        return self._sheets.crossing_rates(motion.streams, self._centre.without_ripples(state))

    def drift(self, motion: Motion) -> Array:
        """Δμ [erg] and the three components of v_a [cm/s] in the owned cells."""
        v_phi = motion.rotation * self._arm * self.mesh.nodes(1 / self.mesh.grid.lapse_edge)
        v_phi += inner(v_phi)
        return np.array(
            [*self.imbalance.in_cells(motion.streams), (v_phi + north(v_phi))[CELLS] / 4]
        )
