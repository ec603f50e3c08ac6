"""Coordinates, metric and volumes of the grid.

θ edge:   j         j+1
edge i+1  o----------o      Temperature and the toroidal field live in the cells, and the
          |  cell    |      poloidal flux at their corners (nodes). Rows 0 to n_core - 1 are
          |  [i, j]  |      the core, so edge n_core is the crust-core boundary. No array
edge i    o----------o      here spans both directions, and every rank holds all of them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmt.arrays import Array
from pmt.config.grid import GridSettings, IdealizedSettings
from pmt.constants import KM
from pmt.star import Star

Profile = Callable[[Array], Array]


@dataclass(frozen=True)
class Grid:
    r_edge: Array  # [cm]
    n_core: int
    n_theta: int
    lapse_at: Profile = np.ones_like  # e^ν(r)
    stretch_at: Profile = np.ones_like  # e^λ(r)
    focus: float = 1.0  # width of the polar cells over that of the equatorial ones

    @property
    def n_r(self) -> int:
        return len(self.r_edge) - 1

    @property
    def r_core(self) -> float:
        return float(self.r_edge[self.n_core])

    @property
    def r_outer(self) -> float:
        return float(self.r_edge[-1])

    @property
    def compactness(self) -> float:
        """2GM/(c²R) at the outer boundary."""
        return float(1 - self.stretch_edge[-1] ** -2)

    @property
    def d_theta(self) -> float:
        """The width of every column, for the parts of pmt that need them even."""
        assert self.focus == 1
        return np.pi / self.n_theta

    @cached_property
    def r(self) -> Array:
        return (self.r_edge[1:] + self.r_edge[:-1]) / 2

    @cached_property
    def dr(self) -> Array:
        return np.diff(self.r_edge)

    @cached_property
    def theta_edge(self) -> Array:
        """Widths follow 1 + a cos 2ξ along an even ξ, which is smooth across the axis."""
        even = np.linspace(0, np.pi, self.n_theta + 1)
        return even + (self.focus - 1) / (self.focus + 1) * np.sin(2 * even) / 2

    @cached_property
    def cell_angle(self) -> Array:
        """Δθ of each column of cells, exactly symmetric about the equator."""
        widths = np.diff(self.theta_edge)
        return (widths + widths[::-1]) / 2

    @cached_property
    def node_angle(self) -> Array:
        """Δθ between the centres of the cells on the two sides of each edge."""
        widths = np.pad(self.cell_angle, 1, mode="edge")
        return (widths[1:] + widths[:-1]) / 2

    @cached_property
    def theta(self) -> Array:
        return (self.theta_edge[1:] + self.theta_edge[:-1]) / 2

    @cached_property
    def sin_edge(self) -> Array:
        """sin θ, exactly symmetric about the equator and exactly zero on the axis."""
        return np.sin(np.minimum(self.theta_edge, self.theta_edge[::-1]))

    @cached_property
    def sin(self) -> Array:
        return np.sin(np.minimum(self.theta, self.theta[::-1]))

    @cached_property
    def lapse(self) -> Array:
        return self.lapse_at(self.r)

    @cached_property
    def lapse_edge(self) -> Array:
        return self.lapse_at(self.r_edge)

    @cached_property
    def stretch(self) -> Array:
        return self.stretch_at(self.r)

    @cached_property
    def stretch_edge(self) -> Array:
        return self.stretch_at(self.r_edge)

    @cached_property
    def solid_angle(self) -> Array:
        """Of each column of cells; they sum to 4π."""
        return 4 * np.pi * self.sin * np.sin(self.cell_angle / 2)

    @cached_property
    def shell_volume(self) -> Array:
        """Proper volume of each row per unit solid angle [cm³]."""
        return self.stretch * np.diff(self.r_edge**3) / 3

    @cached_property
    def angular_modes(self) -> tuple[Array, Array]:
        """Eigenvalues l(l+1) and eigenvectors [node, mode] of -sin θ ∂θ(∂θ𝒫/sin θ).

        The vectors are zero on the axis and orthonormal with the weight Δθ/sin θ.
        """
        weight = self.node_angle[1:-1] / self.sin_edge[1:-1]
        values, vectors = chain_modes(1 / (self.cell_angle * self.sin), weight)
        return values, np.pad(vectors, ((1, 1), (0, 0)))

    def volume(self, rows: slice) -> Array:
        """Proper volume of each cell in these rows [cm³]."""
        return np.outer(self.shell_volume[rows], self.solid_angle)


def chain_modes(link: Array, weight: Array) -> tuple[Array, Array]:
    """Of a chain of points with these weights, and these links before, between and after them."""
    stiffness = np.diag(link[1:] + link[:-1]) - np.diag(link[1:-1], 1) - np.diag(link[1:-1], -1)
    scale = weight**-0.5
    values, vectors = np.linalg.eigh(scale[:, None] * stiffness * scale)
    return values, scale[:, None] * vectors


def star_grid(star: Star, settings: GridSettings, n_theta: int) -> Grid:
    """The stretched grid of Viganò et al. 2021 (§3.1), with a face on the crust-core boundary.

    Cell widths follow 1 - (Δ/2) tanh[(r/R - 0.8)/0.1]. The contrast Δ is solved for, so that the
    crust gets its share of the cells; it is about 1.84 for a 1.4 M☉ star. The settings may space
    the crust's rows anew, and the columns.
    """
    n_core, n_crust = _cell_counts(settings)
    core = np.linspace(0, star.r_core_cm, 4097)
    crust = np.linspace(star.r_core_cm, star.r_outer_cm, 4097)
    shapes = [np.tanh((r / star.r_outer_cm - 0.8) / 0.1) for r in (core, crust)]

    def cells_below(r: Array, shape: Array, contrast: float) -> Array:
        density = 1 / (1 - contrast / 2 * shape)
        return np.append(0, np.cumsum((density[1:] + density[:-1]) * np.diff(r)))

    low, high = 0.0, 1.98
    for _ in range(30):
        contrast = (low + high) / 2
        inner, outer = (
            cells_below(core, shapes[0], contrast),
            cells_below(crust, shapes[1], contrast),
        )
        low, high = (
            (contrast, high) if outer[-1] * n_core < inner[-1] * n_crust else (low, contrast)
        )
    core_edges = np.interp(np.linspace(0, inner[-1], n_core + 1), inner, core)
    if settings.crust_spacing == "boundaries":
        outer = np.append(0, np.cumsum(1 / _row_thickness((np.arange(4096) + 0.5) / 4096)))
    crust_edges = np.interp(np.linspace(0, outer[-1], n_crust + 1), outer, crust)
    edges, focus = np.append(core_edges[:-1], crust_edges), settings.equator_focus or 1.0
    return Grid(edges, n_core, n_theta, star.lapse, star.stretch, focus)


def _row_thickness(height: Array) -> Array:
    """Relative, at a height from 0 to 1 in the crust.

    The currents gather in the resistive layer at the base, and the temperature is steepest on top.
    """
    return 1 - 0.35 * height + 1.4 * np.sin(np.pi * height**2)


def shell_grid(shell: IdealizedSettings, settings: GridSettings) -> Grid:
    """Flat space, with even spacing in the shell and in the empty core below it."""
    n_core, n_crust = _cell_counts(settings)
    core = np.linspace(0, shell.r_core_km * KM, n_core + 1)
    crust = np.linspace(shell.r_core_km * KM, shell.r_outer_km * KM, n_crust + 1)
    return Grid(
        np.append(core[:-1], crust), n_core, settings.n_theta, focus=settings.equator_focus or 1.0
    )


def _cell_counts(settings: GridSettings) -> tuple[int, int]:
    n_crust = min(round(settings.crust_fraction * settings.n_r), settings.n_r - 3)
    return settings.n_r - n_crust, n_crust
