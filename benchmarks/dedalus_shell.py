"""The Hall problem of dedalus_hall.py, and its solution by Dedalus (Burns et al. 2020).

    ∂B/∂t = -∇×(η J + f J×B),    J = ∇×B

in pmt's default idealized shell, between a perfect conductor and a vacuum. Units are km, Myr and
1e14 G. Run by Dedalus's Python, this file answers each line of JSON settings with one of results.
It imports nothing of pmt.
"""

import json
import logging
import sys
import time
from functools import cache

import numpy as np

INNER, OUTER = 10.81, 11.56
DIFFUSIVITY, HALL = 2.0, 1.0
WAVENUMBER = 2.151684  # of the slowest Ohmic dipole
AGES = (0.025, 0.05, 0.075, 0.1)  # at which the codes are compared; the last is one Ohmic time
ERG = 1e43  # (1e14 G)² km³


def a_phi(r, theta, strength):
    """The slowest Ohmic dipole, with B_r = strength at the pole."""
    phase = WAVENUMBER * (OUTER - r)
    shape = np.cos(phase) + np.sin(phase) / (WAVENUMBER * r)
    return strength * OUTER**2 / (2 * r) * shape * np.sin(theta)


def _lobe(r, strength):
    return strength * ((OUTER - r) * (r - INNER)) ** 2 * (2 / (OUTER - INNER)) ** 4 * INNER


def b_phi(r, theta, strength):
    """A quadrupole, about as strong at its peak as the dipole at the pole."""
    return -_lobe(r, strength) / r * np.sin(2 * theta)


def a_r(r, theta, strength):
    """The potential whose curl is b_phi."""
    return -_lobe(r, strength) * np.cos(2 * theta) / 2


@cache
def build(n_theta, n_r, dealias):
    """The solver and its potential A, in the gauge whose scalar potential is -η ∇·A.

    There ∂A/∂t = η ∇²A - f J×B, so a stage takes only three transforms of a vector.
    """
    import dedalus.public as d3

    logging.disable(logging.INFO)
    coords = d3.SphericalCoordinates("phi", "theta", "r")
    dist = d3.Distributor(coords, dtype=np.float64)
    # With Chebyshev's polynomials, or a lift to the second derivative, a strong field blows up.
    legendre = {"radii": (INNER, OUTER), "alpha": (0, 0), "dealias": (1, dealias, dealias)}
    shell = d3.ShellBasis(coords, (1, n_theta, n_r), np.float64, **legendre)
    potential = dist.VectorField(coords, bases=shell)
    position = dist.VectorField(coords, bases=shell.radial_basis)
    position["g"][2] = dist.local_grids(shell)[2]

    taus = [dist.VectorField(coords, bases=shell.outer_surface) for _ in range(2)]
    lifted = [d3.Lift(tau, shell.derivative_basis(1), -1 - n) for n, tau in enumerate(taus)]
    field = d3.curl(potential)
    problem = d3.IVP([potential, *taus])
    linear = d3.dt(potential) - DIFFUSIVITY * d3.lap(potential) + lifted[0] + lifted[1]
    problem.add_equation((linear, d3.cross(field, d3.curl(HALL * field))))
    # No tangential electric field on the core: A is held there, and the scalar potential is zero.
    problem.add_equation((d3.angular(potential(r=INNER)), 0))
    problem.add_equation((d3.div(potential)(r=INNER), 0))
    # Outside B = -∇Φ, and each degree has Φ = r B_r/(l + 1).
    outside = d3.SphericalEllProduct(position @ field, coords, lambda l: 1 / (l + 1))
    problem.add_equation((d3.angular(field(r=OUTER) + d3.grad(outside)(r=OUTER)), 0))
    problem.add_equation((d3.div(potential)(r=OUTER), 0))
    return problem.build_solver(d3.SBDF2, enforce_real_cadence=10**9), potential


def observe(potential):
    """By Gauss's rule in cos θ, and by a Chebyshev fit in r, on a grid twice as fine."""
    import dedalus.public as d3

    field = d3.curl(potential).evaluate()
    field.change_scales(2)
    _, theta, r = (x.ravel() for x in field.dist.local_grids(*field.domain.bases, scales=2))
    b, weights = field["g"][:, 0], np.polynomial.legendre.leggauss(len(theta))[1]

    def radial(values):
        return np.polynomial.Chebyshev.fit(r, values, len(r) - 1, domain=(INNER, OUTER))

    energies = [radial(weights @ part**2 * r**2).integ(lbnd=INNER)(OUTER) * ERG / 4 for part in b]
    dipole = 1.5e14 * radial(weights * np.cos(theta) @ b[2])(OUTER)
    return {"e_mag_erg": sum(energies), "e_tor_erg": energies[0], "b_dipole_gauss": dipole}


def solve(strength, n_theta, n_r, dealias, stepper, steps):
    """The first steps factorise the matrices, so they are start-up; the rest set the pace."""
    import dedalus.public as d3

    solver, potential = build(n_theta, n_r, dealias)
    solver.timestepper = getattr(d3, stepper)(solver)
    for unknown in solver.state:
        unknown["c"] = 0
    initial = potential.copy()  # rescaling the unknown itself would part it from the solver
    initial.change_scales(2)
    _, theta, r = initial.dist.local_grids(*initial.domain.bases, scales=2)
    initial["g"][0], initial["g"][2] = a_phi(r, theta, strength), a_r(r, theta, strength)
    potential["c"] = initial["c"]
    rows, seconds, warm_up = [], 0.0, min(4, steps // 2)
    for step in range(1, steps + 1):
        start = time.process_time()
        solver.step(AGES[-1] / steps)
        seconds += (time.process_time() - start) * (step > warm_up)
        if not np.abs(potential.data).max() < 1e6:
            return {"rows": None}
        if step % (steps // len(AGES)) == 0:
            rows.append(observe(potential))
    return {"rows": rows, "seconds": seconds * steps / (steps - warm_up), "steps": steps}


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(solve(**json.loads(line))), flush=True)
