"""Transport in uniform npeμ matter, taken as isotropic. t is in K and κ in erg/cm/s/K."""

from math import exp, pi, sqrt

import numpy as np

from pmt.arrays import Array
from pmt.constants import (
    C_LIGHT,
    FINE_STRUCTURE,
    FM,
    HBAR,
    K_BOLTZMANN,
    M_ELECTRON,
    M_PROTON,
)
from pmt.jit import kernel
from pmt.microphysics.crust_transport import DIFFUSIVITY, ISOTROPIC, LORENZ, diffusivity
from pmt.microphysics.layers import Indices, Layer, Layers
from pmt.microphysics.pairing import fall, neutron_gap, rise, singlet_gap


@kernel
def _screening_wavenumber(layer: Layer) -> float:
    """The Thomas-Fermi wavenumber [cm⁻¹]. In equilibrium the leptons share one effective mass."""
    states = layer.gamma * M_ELECTRON * (layer.k_e + layer.k_mu) + layer.m_p * M_PROTON * layer.k_p
    return sqrt(4 * FINE_STRUCTURE * C_LIGHT / (pi * HBAR * FM) * states)


@kernel
def lepton_conductivity(layer: Layer, t: float) -> tuple[float, float]:
    """κ of electrons and of muons (Shternin & Yakovlev 2007, Phys. Rev. D 75, 103004)."""
    lepton_k2, proton_k2 = layer.k_e**2.0 + layer.k_mu**2.0, layer.k_p**2.0
    r_transverse = r_longitudinal = r_cross = 1.0
    y = singlet_gap(t, layer.tc_p)
    if y > 0:
        r, y2 = lepton_k2 / proton_k2, y * y
        g1 = 0.48 - 0.17 * r
        g2 = 1.368 * (1 - g1) / r
        r_transverse = g1 * exp(-0.14 * y2) + (1 - g1) / sqrt(1 + g2 * g2 * y2)
        bump = (2.04 + 0.68 * sqrt(y) + y2 * (5.7 + 1.71 * y2)) * exp(-1.04 * y)
        r_longitudinal = (0.998 + bump) * exp(-sqrt(1.23 + y2))
        r_cross = ((1 + r) ** 2.0 / ((1 + r) ** 2.0 - 0.757 * y + 0.25655 * y2)) ** (1 / 6)

    mass, k_e, omega = layer.gamma * M_ELECTRON, layer.k_e / FM, K_BOLTZMANN / HBAR * t
    q = _screening_wavenumber(layer)
    q_transverse = sqrt(4 * FINE_STRUCTURE / pi * (lepton_k2 + proton_k2)) / FM
    targets = (2 if layer.k_mu > 0 else 1) * mass * mass
    targets += r_longitudinal * (layer.m_p * M_PROTON) ** 2.0
    # The electrons' rates. The first goes as the lepton's speed and the second as its inverse.
    transverse = 6 * 1.2020569 / pi**2 * FINE_STRUCTURE * layer.beta * omega * r_transverse
    longitudinal = 0.8 * (pi * FINE_STRUCTURE / HBAR) ** 2 * C_LIGHT * omega * omega * targets
    longitudinal /= layer.beta * q * q * q
    cross = 7.168 * FINE_STRUCTURE**2 * omega * (omega / (C_LIGHT * q_transverse)) ** (2 / 3)
    cross *= (k_e / q) ** 2.0 * r_cross

    nu_e, scale = transverse + longitudinal + cross, LORENZ * t / mass
    if layer.k_mu == 0:
        return scale * layer.n_e / nu_e, 0.0
    m = layer.k_mu / layer.k_e
    nu_mu = m * transverse + longitudinal / m + m * m * m * cross
    scale /= nu_e * nu_mu - m * cross * cross
    return scale * layer.n_e * (nu_mu - m * m * cross), scale * layer.n_mu * (nu_e - cross / m)


@kernel
def neutron_conductivity(layer: Layer, t: float, nn: float, np_: float) -> float:
    """κ of neutrons with these cross sections (Baiko, Haensel & Yakovlev 2001, A&A 374, 151).

    Pairing removes carriers but is not allowed to lower the collision rates.
    """
    y, m_n = neutron_gap(t, layer.tc_n, layer.singlet), layer.m_n
    carriers = rise(0.647, sqrt(0.109) * y) ** 1.5 * exp(fall(1.39, y))
    collisions = 3.48 * m_n * m_n * (m_n * m_n * nn + layer.m_p**2.0 * np_)
    return 7.2e23 * 1e8 / t * (layer.k_n / 1.68) ** 3.0 * carriers * carriers / collisions


@kernel
def core_conduction(layers: Layers, which: Indices, temperature: Array, out: Array) -> None:
    """Fill out[:, i] for layers[which[i]] at temperature[i].

    The resistivity is that of normal protons (Baym, Pethick & Pines 1969, Nature 224, 674).
    """
    for i in range(len(which)):
        layer, t = layers[which[i]], temperature[i]
        electrons, muons = lepton_conductivity(layer, t)
        neutrons = neutron_conductivity(layer, t, layer.sigma_nn, layer.sigma_np)
        out[ISOTROPIC, i] = electrons + muons + neutrons
        excited = K_BOLTZMANN * M_PROTON * FM / HBAR**2 * t * layer.m_p / layer.k_e
        nu = (pi * FINE_STRUCTURE) ** 2 / 3 * C_LIGHT * excited**2.0 / _screening_wavenumber(layer)
        out[DIFFUSIVITY, i] = diffusivity(layer, nu)


def ambipolar_coefficients(layers: Layers, t: Array, direct_urca: bool) -> Array:
    """[2, rows, n]: K = n_e x_n² τ_pn / m*_p [s/g/cm³] and λ [erg⁻¹ cm⁻³ s⁻¹] of normal matter.

    λ Δμ is the net rate of electron captures (Passamonti et al. 2017, MNRAS 465, 3416), and τ_pn
    is from Yakovlev & Shalybkov 1990 (Sov. Astron. Lett. 16, 86). Both are zero in the crust.
    """
    column = layers[:, None]
    core, root = column["z"] == 0, np.cbrt(column["rho"] / 2.8e14)
    mobility = column["n_e"] * (column["n_n"] / column["n_b"]) ** 2 / (column["m_p"] * M_PROTON)
    direct = 3.5e36 * root * direct_urca * np.minimum(column["urca_channels"], 1)
    t2 = (t / 1e8) ** 2
    rate = t2 * t2 * (5e27 * root**2 * core * t2 + direct)
    return np.array([core * mobility * root / 4.7e16 / t2, rate])
