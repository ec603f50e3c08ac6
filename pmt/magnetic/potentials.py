"""The field held in 𝒫 and I on one slab: its components, energy and multipoles."""

import numpy as np

from pmt.arrays import Array
from pmt.constants import KM
from pmt.errors import InputError
from pmt.grid import Grid
from pmt.jit import stencil_kernel
from pmt.magnetic.field import FieldFunctions, Function2D
from pmt.magnetic.stencil import Angular, Radial, on_cells, on_nodes, reciprocal
from pmt.parallel.slab import Slab
from pmt.parallel.wire import GHOSTS

OWNED = slice(GHOSTS, -GHOSTS)
BELOW = slice(GHOSTS - 1, -GHOSTS - 1)  # the nodes on the inner side of the owned cells


def evaluate(function: Function2D | None, r_cm: Array, theta: Array) -> Array:
    """A user's function of r [km] and θ on the product of the two."""
    values = np.zeros((len(r_cm), len(theta)))
    if function is not None:
        # Full arrays, so that a function need not be written to broadcast.
        result = function(*np.meshgrid(r_cm / KM, theta, indexing="ij"))
        if np.shape(result) not in ((), values.shape):
            raise InputError(
                f"a function of the initial field returned shape {np.shape(result)} for "
                f"arguments of shape {values.shape}"
            )
        values[:] = result
    return values


def check_confined(functions: FieldFunctions, grid: Grid) -> None:
    """Refuse a field that is said to stay in the crust, but sends flux into the core."""
    a_phi = np.abs(evaluate(functions.a_phi, grid.r_edge[grid.n_core :], grid.theta_edge[1:-1]))
    if a_phi[0].max() > 0.01 * a_phi.max():
        raise InputError(
            f"a_phi must vanish at the base of the crust, r = {grid.r_core / KM:.6f} km; "
            'for a field that enters the core, set field.geometry = "core"'
        )


def sample(functions: FieldFunctions, grid: Grid, slab: Slab) -> tuple[Array, Array]:
    """𝒫 and I on the slab's rows, ghosts included; zero outside its region and on the axis."""
    flux = np.zeros((len(slab.rows) + 2 * GHOSTS, grid.n_theta + 2))
    current = np.zeros_like(flux)
    r = on_nodes(slab, grid.r_edge)
    a_phi = evaluate(functions.a_phi, r[r > 0], grid.theta_edge[1:-1]) * KM
    flux[r > 0, 1:-2] = a_phi * np.outer(r[r > 0], grid.sin_edge[1:-1])
    r, arm = on_cells(slab, grid.r), on_cells(slab, grid.r * grid.lapse)
    b_phi = evaluate(functions.b_phi, r[r > 0], grid.theta)
    current[r > 0, 1:-1] = b_phi * np.outer(arm[r > 0], grid.sin)
    if slab.team.max(not (np.isfinite(flux).all() and np.isfinite(current).all())):
        raise InputError("the initial field is not finite everywhere in the star")
    return flux, current


def components(grid: Grid, slab: Slab, flux: Array, current: Array) -> Array:
    """B_r, B_θ, B_φ in the owned cells. The first two carry exactly the flux of 𝒫."""
    rows = slab.owned
    r, sin = grid.r[rows, None], grid.sin
    outer, inner = flux[OWNED, :-1], flux[BELOW, :-1]
    a_phi_step = (outer - inner) * reciprocal(grid.sin_edge)
    b = np.empty((3, len(r), grid.n_theta))
    b[0] = np.diff(outer + inner, axis=1) * (np.pi / grid.solid_angle) / r**2
    b[1] = (a_phi_step[:, 1:] + a_phi_step[:, :-1]) / (
        -2 * r * (grid.stretch * grid.dr)[rows, None]
    )
    b[2] = current[OWNED, 1:-1] / sin / (r * grid.lapse[rows, None])
    return b


@stencil_kernel
def slab_energy(r: Radial, a: Angular, flux: Array, current: Array) -> tuple[float, float]:
    """Poloidal and toroidal energy of the owned rows [erg]."""
    poloidal = toroidal = 0.0
    for k in range(GHOSTS - 1, flux.shape[0] - GHOSTS):
        radial = polar = azimuthal = 0.0
        for j in range(flux.shape[1] - 1):
            radial += a.node_width[j] * (flux[k, j] - flux[k - 1, j]) ** 2
            polar += a.cell_link[j + 1] * (flux[k, j + 1] - flux[k, j]) ** 2
            azimuthal += a.cell_width[j] * current[k, j] ** 2
        if k >= GHOSTS:
            poloidal += r.radial_link[k] * radial + r.polar_link[k] * polar
            toroidal += r.mass[k] * azimuthal
        elif r.mass[k] == 0:  # the base of the region has no other owner
            poloidal += r.polar_link[k] * polar
    return 0.25 * poloidal, 0.25 * toroidal


def dipole_at_pole(grid: Grid, surface_flux: Array) -> float:
    """The l = 1 part of B_r at the pole [G], from 𝒫 on the surface's nodes."""
    weight = grid.sin_edge * grid.node_angle
    return float(2 * (surface_flux @ weight) / (grid.sin_edge**2 @ weight) / grid.r_outer**2)


def current_density(grid: Grid, slab: Slab, curl: Array, current: Array) -> Array:
    """|∇×(e^ν B)| in the owned cells [G/cm], from G on the nodes and I."""
    r, dr = grid.r[slab.owned, None], (grid.stretch * grid.dr)[slab.owned, None]
    faces = curl[OWNED] + curl[BELOW]
    azimuthal = (faces[:, :-2] + faces[:, 1:-1]) / 4
    radial = (current[OWNED, 2:] - current[OWNED, :-2]) / (2 * r * grid.cell_angle)
    polar = np.gradient(current[GHOSTS - 1 : 1 - GHOSTS, 1:-1], axis=0)[1:-1]
    if slab.is_lowest:
        polar[0] = current[GHOSTS + 1, 1:-1] - current[GHOSTS, 1:-1]
    return np.sqrt(radial**2 + (polar / dr) ** 2 + azimuthal**2) / (r * grid.sin)
