"""The multipoles of the field that leaves the star."""

import numpy as np
from numpy.polynomial import legendre

from pmt.arrays import Array


def surface_multipoles(theta_edges: Array, flux_gauss_cm2: Array, radius_cm: float) -> Array:
    """b_l [G] for l = 1, 2, ... in B_r = Σ b_l P_l(cos θ), from the flux function r sin θ A_φ.

    That function is R² sin²θ Σ b_l P_l′(cos θ)/(l(l+1)), and the series is made to pass through
    it at every edge off the axis. b_1 is the dipole field at the pole.
    """
    theta = theta_edges[1:-1]
    l = np.arange(1, len(theta) + 1)
    slopes = legendre.legval(np.cos(theta), legendre.legder(np.eye(len(l) + 1)[:, 1:])).T
    basis = np.sin(theta)[:, None] * slopes / (l * (l + 1))
    return np.linalg.solve(basis, flux_gauss_cm2[1:-1] / (radius_cm**2 * np.sin(theta)))
