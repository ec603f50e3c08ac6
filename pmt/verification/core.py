"""The core on exact solutions, in a sphere of 1 km. Lengths are in km and times in s."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import numpy as np
from scipy import special

from pmt.arrays import Array
from pmt.config.induction import InductionSettings
from pmt.constants import KM
from pmt.grid import Grid
from pmt.magnetic.core.coupling import ThreadingField
from pmt.magnetic.core.field import CoreField
from pmt.magnetic.core.imbalance import Imbalance
from pmt.magnetic.core.mesh import CELLS, Mesh
from pmt.magnetic.crust import CrustField
from pmt.magnetic.field import FieldFunctions, Function2D
from pmt.magnetic.initial import angular_sum
from pmt.magnetic.potentials import OWNED
from pmt.parallel.slab import Slab
from pmt.parallel.team import Team
from pmt.verification.problem import SECOND, Outcome, Problem

# First roots of the spherical Bessel functions j_0, j_1 and j_2.
BESSEL_ROOTS = (math.pi, 4.493409458, 5.763459197)


def _lapse(r: Array) -> Array:
    return 0.6 + 0.2 * r**2


def _stretch(r: Array) -> Array:
    return np.asarray(1 + 0.25 * r**2)


def sphere(n: int, curved: bool = False) -> Grid:
    """A core of n × 2n cells, which narrow outward, under one row of crust."""
    x = np.arange(n + 2) / n
    edges = x * (1.2 - 0.2 * x**2) * KM
    if not curved:
        return Grid(edges, n, 2 * n)
    return Grid(edges, n, 2 * n, lambda r: _lapse(r / KM), lambda r: _stretch(r / KM))


def _relative_error(computed: Array, exact: Array, weight: Array) -> float:
    return math.sqrt((weight * (computed - exact) ** 2).sum() / (weight * exact**2).sum())


def _by_r(f: Function2D) -> Function2D:
    return lambda r, theta: (f(r + 2e-4, theta) - f(r - 2e-4, theta)) / 4e-4


def _by_theta(f: Function2D) -> Function2D:
    return lambda r, theta: (f(r, theta + 2e-4) - f(r, theta - 2e-4)) / 4e-4


def ohmic_mode(part: str, l: int, n: int, turn: float | None = None) -> Outcome:
    """A mode of a uniform sphere in vacuum, whose outer quarter is evolved as the crust.

    The turns of crust and core shrink as the cube of the cell, since their error goes as turn/Δr.
    """
    k, duration = BESSEL_ROOTS[l - (part == "poloidal")], 0.02

    def at(t: float) -> FieldFunctions:
        def mode(r: Array, theta: Array) -> Array:
            shape = special.spherical_jn(l, k * r) * angular_sum(np.eye(l)[-1], theta)
            return shape * math.exp(-(k**2) * t)

        return FieldFunctions(a_phi=mode) if part == "poloidal" else FieldFunctions(b_phi=mode)

    grid, team = Grid(np.linspace(0, KM, n + 1), 3 * n // 4, n), Team()
    with ExitStack() as exits:
        slab = Slab(team, grid.n_core, n)
        crust = CrustField(grid, slab, np.zeros(n + 1), InductionSettings(), exits)
        core = CoreField(grid, Slab(team, 0, grid.n_core), np.ones(n), 1.0, exits)
        field, eta = ThreadingField(crust, core, 1.0), np.full((n, n), KM**2)
        field.load(at(duration))
        exact = field.in_cells()
        field.load(at(0.0))
        no_drift = np.full((2, grid.n_core, n), 1e-30)
        field.set_coefficients(eta[grid.n_core :], eta[: grid.n_core], no_drift)
        turns = math.ceil(duration / (turn or 2 / n**3))
        for _ in range(turns):
            field.advance(duration / turns)
        computed = field.in_cells()
    error = _relative_error(computed, exact, grid.volume(slice(None)))
    shown = (0, slice(None), 0) if part == "poloidal" else (2, slice(None), n // 4)
    return Outcome(error, grid.r / KM, computed[shown], exact[shown], ("r", "B"))


def manufactured_imbalance(reach: float, tilt: float, n: int) -> Outcome:
    """Δμ for a/R = `reach`. With a `tilt`, K and λ also vary with latitude.

    The stream n_e v_a is chosen, with no radial part at the top. Δμ follows from its divergence,
    and the force on each face from both.
    """

    def mobility(r: Array, theta: Array) -> Array:
        return (2 - r**2) * (1 - tilt * r * np.cos(theta))

    def reactions(r: Array, theta: Array) -> Array:
        return (1 + r**2) * (1 + tilt * r * np.cos(theta))

    def imbalance(r: Array, theta: Array) -> Array:
        return (5 * r**2 + 2 * r * np.cos(theta) - 3) / reactions(r, theta)

    def outward(r: Array, theta: Array) -> Array:
        stream = (1 - r**2) * ((r + np.cos(theta)) / reach**2 + 2 * np.cos(theta))
        return stream / mobility(r, theta) + _by_r(imbalance)(r, theta)

    def southward(r: Array, theta: Array) -> Array:
        stream = -np.sin(theta) * ((1 - r**2) / reach**2 + 2 - 4 * r**2)
        return r * stream / mobility(r, theta) + _by_theta(imbalance)(r, theta)

    grid = sphere(n)
    r, theta = grid.r[:n, None] / KM, grid.theta
    mesh = Mesh(grid, Slab(Team(), 0, n), np.ones(n))
    work = np.zeros((2, *mesh.shape))
    work[0][CELLS] = outward(grid.r_edge[1:-1, None] / KM, theta) * np.diff(grid.r)[:, None] / KM
    work[1][CELLS] = southward(r, grid.theta_edge[1:]) * grid.d_theta
    with ExitStack() as exits:
        solver = Imbalance(mesh, exits)
        solver.set_coefficients(mobility(r, theta), reactions(r, theta) / (reach * KM) ** 2)
        computed, exact = solver.streams(*work).imbalance[CELLS], imbalance(r, theta)
    error = _relative_error(computed, exact, grid.volume(slice(n)))
    return Outcome(error, r[:, 0], computed[:, n // 2], exact[:, n // 2], ("r", "Δμ"))


def _flux(r: Array, theta: Array) -> Array:
    return (r * np.sin(theta)) ** 2 * (1 - r**2) ** 4 * (1 + r * np.cos(theta))


def _current(r: Array, theta: Array) -> Array:
    return 4 * (r * np.sin(theta)) ** 2 * (1 - r**2) ** 3 * (1 - 2 * r * np.cos(theta))


TANGLED = FieldFunctions(
    lambda r, theta: _flux(r, theta) / (r * np.sin(theta)),
    lambda r, theta: _current(r, theta) / (r * np.sin(theta) * _lapse(r)),
)


def _curl(field: Callable[[Array, Array], Array]) -> Callable[[Array, Array], Array]:
    """∇×(e^ν field), in the metric of the curved sphere."""

    def azimuthal(r: Array, theta: Array) -> Array:
        return _lapse(r) * r * np.sin(theta) * field(r, theta)[2]

    def curl(r: Array, theta: Array) -> Array:
        along = _by_r(lambda r, theta: _lapse(r) * r * field(r, theta)[1])(r, theta) / _stretch(r)
        across = _lapse(r) * _by_theta(field)(r, theta)[0]
        return np.array([
            _by_theta(azimuthal)(r, theta) / (r**2 * np.sin(theta)),
            -_by_r(azimuthal)(r, theta) / (r * np.sin(theta) * _stretch(r)),
            (along - across) / r,
        ])  # fmt: skip

    return curl


def _tangled_field(r: Array, theta: Array) -> Array:
    arm = r * np.sin(theta)
    b_r, b_theta = _by_theta(_flux)(r, theta) / r, -_by_r(_flux)(r, theta) / _stretch(r)
    return np.array([b_r, b_theta, _current(r, theta) / _lapse(r)]) / arm


def _bare_drift(r: Array, theta: Array) -> Array:
    """K f_L/n_e², for K = 4π and n_e = 2 - r²."""
    force = np.cross(_curl(_tangled_field)(r, theta), _tangled_field(r, theta), axis=0)
    return force / (_lapse(r) * (2 - r**2) ** 2)


def hot_core(quantity: str, n: int) -> Outcome:
    """With reactions so fast that Δμ vanishes: the drift, or what it does to the field."""
    grid = sphere(n, curved=True)
    r, theta = grid.r[:n, None] / KM, grid.theta

    def transport(r: Array, theta: Array) -> Array:
        return np.cross(_bare_drift(r, theta), _tangled_field(r, theta), axis=0)

    with ExitStack() as exits:
        core = CoreField(grid, Slab(Team(), 0, n), 2 - r[:, 0] ** 2, 1.0, exits)
        core.load(TANGLED)
        induction, even = core.induction, np.ones((n, 2 * n))
        induction.set_diffusivity(0 * even, 0 * even[0])
        induction.set_drift_coefficients(4 * np.pi * KM**2 * even, 1e12 * even)
        b = induction.carrier(core.now, filtered=True)
        motion = induction.motion(b, core.now)
        rate = induction.rate(b, motion)
    weight = grid.volume(slice(n))
    if quantity == "drift":
        computed, exact = induction.drift(motion)[1:] / KM, _bare_drift(r, theta)
    elif quantity == "toroidal":
        computed = rate[1:, *CELLS] / (KM * r * grid.sin * _lapse(r))
        exact = _curl(transport)(r, theta)[2:]
    else:  # of A_φ, on the nodes
        r, theta, weight = grid.r_edge[1 : n + 1, None] / KM, grid.theta_edge[1:-1], weight[:, 1:]
        computed = rate[:1, OWNED, 1:-2] / (KM**2 * r * np.sin(theta))
        exact = _lapse(r) * transport(r, theta)[2:]
    error, j = _relative_error(computed, exact, weight), n // 2
    return Outcome(error, r[:, 0], computed[0, :, j], exact[0, :, j], ("r", quantity))


def _problem(name: str, solve: Callable[[int], Outcome], finest: int, tolerance: float) -> Problem:
    return Problem(name, "core", solve, (finest // 2, finest), SECOND, tolerance)


PROBLEMS = [
    *(
        _problem(f"Ohmic mode of a sphere, {part} l={l}", partial(ohmic_mode, part, l), 32, 5e-3)
        for part in ("poloidal", "toroidal")
        for l in (1, 2)
    ),
    *(
        _problem(
            f"manufactured Δμ, a/R={reach:g}{', tilted' * (tilt > 0)}",
            partial(manufactured_imbalance, reach, tilt),
            64,
            3e-3,
        )
        for reach in (1e-3, 1e-1, 1.0, 1e3)
        for tilt in (0.0, 0.5)
    ),
    _problem("bare Lorentz drift, curved", partial(hot_core, "drift"), 64, 5e-3),
    _problem("ambipolar rate of A_φ, curved", partial(hot_core, "poloidal"), 64, 1e-2),
    _problem("ambipolar rate of B_φ, curved", partial(hot_core, "toroidal"), 64, 1e-2),
]
