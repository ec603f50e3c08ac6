"""The elasticity of a bcc lattice of point nuclei."""

import numpy as np

from pmt.arrays import Array
from pmt.constants import K_BOLTZMANN
from pmt.microphysics.layers import MELTING_GAMMA, Layers


def crust_strength(layers: Layers, t: Array, screened: bool) -> Array:
    """[2, rows, n]: shear modulus and breaking stress [erg/cm³] at t [K]; zero unless solid.

    The modulus is that of Strohmayer et al. 1991 (ApJ 375, 679), or with `screened` that of
    Horowitz & Hughto 2008 (arXiv:0812.2650). The stress is from Chugunov & Horowitz 2010
    (MNRAS 407, L54).
    """
    column = layers[:, None]
    unit = (t <= column["t_melt"]) * (column["n_i"] * K_BOLTZMANN * column["t_coulomb"])
    gamma = np.maximum(column["t_coulomb"] / t, MELTING_GAMMA)  # the liquid's has a pole
    modulus = 0.1106 - 28.7 * gamma**-1.3 if screened else 0.1194 / (1 + 1.781 * (100 / gamma) ** 2)
    return unit * np.array([modulus, 0.0195 - 1.27 / (gamma - 71)])
