"""The multipoles of the field that leaves the star."""

import numpy as np
from numpy.polynomial import legendre

from pmt.arrays import Array


def surface_multipoles(theta_edges: Array, flux_gauss_cm2: Array, radius_cm: float) -> Array:
    """b_l [G] for l = 1, 2, ... in B_r = Σ b_l P_l(cos θ), from the flux function r sin θ A_φ.

    That function is R² sin²θ Σ b_l P_l′(cos θ)/(l(l+1)), fitted at the edges off the axis with
    as many degrees as the widest cell resolves. b_1 is the dipole field at the pole.
    """
    theta = theta_edges[1:-1]
    l = np.arange(1, round(np.pi / np.diff(theta_edges).max()))
    slopes = legendre.legval(np.cos(theta), legendre.legder(np.eye(len(l) + 1)[:, 1:])).T
    basis = np.sin(theta)[:, None] * slopes / (l * (l + 1))
    values = flux_gauss_cm2[1:-1] / (radius_cm**2 * np.sin(theta))
    weight = np.sqrt(np.sin(theta) * (theta_edges[2:] - theta_edges[:-2]))
    return np.linalg.lstsq(weight[:, None] * basis, weight * values, rcond=None)[0]
