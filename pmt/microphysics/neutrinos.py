"""Neutrino emissivities [erg/cm³/s] of all three flavours, at the local temperature t [K].

The set is that of Potekhin, Pons & Page 2015 (Space Sci. Rev. 191, 239). Equation numbers are
those of Yakovlev, Kaminker, Gnedin & Haensel 2001 (Phys. Rep. 354, 1).
"""

from math import atan, exp, log10, pi, sqrt
from typing import get_args

from pmt.arrays import Array
from pmt.config.microphysics import NeutrinoProcess
from pmt.constants import HBAR_C_MEV_FM, M_ATOMIC, M_NEUTRON_MEV, M_PROTON_MEV
from pmt.jit import kernel
from pmt.microphysics.layers import Indices, Layer, Layers
from pmt.microphysics.pairing import (
    like_bremsstrahlung_factor,
    ln_direct_urca,
    neutron_branch_factor,
    neutron_gap,
    np_bremsstrahlung_factor,
    proton_branch_factor,
    singlet_gap,
    singlet_pair_breaking,
    triplet_pair_breaking,
)

NEUTRINO_PROCESSES: tuple[str, ...] = get_args(NeutrinoProcess)
(
    DIRECT_URCA,
    MODIFIED_URCA,
    NUCLEON_BREMSSTRAHLUNG,
    ELECTRON_BREMSSTRAHLUNG,
    NEUTRON_PAIR_BREAKING,
    PROTON_PAIR_BREAKING,
    PLASMON,
    PAIR_ANNIHILATION,
    SYNCHROTRON,  # last, since it alone depends on the field
) = range(len(NEUTRINO_PROCESSES))

K_SATURATION = (3 * pi**2 * 0.16) ** (1 / 3)  # the Fermi wavenumber at 0.16 fm⁻³
PAIR_BREAKING = 3 * 1.17e21


@kernel
def modified_urca(layer: Layer, k_lepton: float) -> tuple[float, float]:
    """The neutron and proton branches with one lepton, unpaired, at 1e9 K (eqs. 140, 142)."""
    if k_lepton == 0:
        return 0.0, 0.0
    k_n, k_p, m_n, m_p = layer.k_n, layer.k_p, layer.m_n, layer.m_p
    speed = k_lepton / layer.k_e
    common = 8.1e21 * 1.13 * 0.68 * m_n * m_p * k_p / K_SATURATION * speed
    if k_n < 3 * k_p - k_lepton:
        phase_space = (3 * k_p - k_n) / (2 * k_p)
    else:
        phase_space = max(3 * k_p + k_lepton - k_n, 0.0) ** 2.0 / (8 * k_lepton * k_p)
    return common * m_n * m_n, common * m_p * m_p * phase_space


@kernel
def nucleon_bremsstrahlung(layer: Layer, v_n: float, v_p: float) -> tuple[float, float, float]:
    """nn, np and pp collisions in the core at 1e9 K, given the gaps over kT (eqs. 165–167)."""
    n2, p2, scale = layer.m_n * layer.m_n, layer.m_p * layer.m_p, 3 / K_SATURATION
    nn = 7.5e19 * 0.59 * 0.56 * n2 * n2 * layer.k_n * like_bremsstrahlung_factor(v_n)
    mixed = 1.5e20 * 1.06 * 0.66 * n2 * p2 * layer.k_p * np_bremsstrahlung_factor(v_n, v_p, True)
    pp = 7.5e19 * 0.11 * 0.7 * p2 * p2 * layer.k_p * like_bremsstrahlung_factor(v_p)
    return scale * nn, scale * mixed, scale * pp


@kernel
def pion_exchange(k_n: float) -> float:
    """The matrix element of nn bremsstrahlung: 0.59 at saturation, and zero at neutron drip."""
    w = 139 / (2 * HBAR_C_MEV_FM * k_n)
    if w > 100:  # the closed form cancels
        return 0.2 / w**4.0
    return 1 - 1.5 * w * atan(1 / w) + 0.5 * w * w / (1 + w * w)


@kernel
def plasmon_decay(x: float, t: float) -> float:
    """Degenerate electrons of Fermi momentum x m_e c (eq. 38), with sin²θ_W = 0.23."""
    theta = t / 5.92990e9
    y = sqrt(4 * x * x * x / (3 * pi * 137.036 * sqrt(1 + x * x))) / theta
    scale = 1.023e23 * 0.9248 * 137.036 / (96 * pi**4)
    return scale * theta**9.0 * y**6.0 * (16.23 + 4.604 * y * sqrt(y)) * exp(-y)


@kernel
def nucleus_bremsstrahlung(rho: float, t: float) -> float:
    """Electrons on nuclei (Kaminker et al. 1999, A&A 343, 1009, eq. 40).

    Outside 5e7 to 2e9 K, and below 1e9 g/cm³, each square continues along its tangent.
    """
    s, d = log10(t / 1e8), log10(rho / 1e12)
    s_fit, d_fit = min(max(s, log10(0.5)), log10(20.0)), max(d, -3.0)
    s2, d2 = s_fit * (2 * s - s_fit), d_fit * (2 * d - d_fit)
    power = 11.204 + 7.304 * s + 0.2976 * d - 0.370 * s2 + 0.188 * s * d - 0.103 * d2
    return 10.0 ** (power + 0.0547 * s2 * d) / (1 + 0.228 * rho / 2.8e14) ** 6.77


@kernel
def pair_annihilation(n_e: float, t: float) -> float:
    """Itoh et al. 1996 (ApJS 102, 411), from the net electron density [cm⁻³]."""
    l, r = t / 5.9302e9, n_e * M_ATOMIC
    zeta, l2 = (r / 1e9) ** (1 / 3) / l, l * l
    if t < 1e10:
        b1, b2, b3, c = 0.9383, -0.4141, 0.05829, 5.5924
    else:
        b1, b2, b3, c = 1.2383, -0.8141, 0.0, 4.9924
    q = (1 + r / (7.692e7 * l2 * l + 9.715e6 * sqrt(l))) ** -0.3
    q /= 1.005 + 0.3967 * sqrt(l) + 10.748 * l2
    thermal = 1 + l2 * (-13.04 + l2 * (133.5 + l2 * (1534 + 918.6 * l2)))
    shape = 6.002e19 + zeta * (2.084e20 + 1.872e21 * zeta)
    shape /= zeta * zeta * zeta + (b1 + (b2 + b3 / l) / l) / l
    return (0.840766 + 0.090766 * q) * thermal * shape * exp(-2 / l - c * zeta)


@kernel
def crust_neutrinos(layers: Layers, which: Indices, temperature: Array, out: Array) -> None:
    """Fill out[process, i] for layers[which[i]] at temperature[i], but for the synchrotron."""
    for i in range(len(which)):
        layer, t = layers[which[i]], temperature[i]
        out[ELECTRON_BREMSSTRAHLUNG, i] = nucleus_bremsstrahlung(layer.rho, t)
        out[PLASMON, i] = plasmon_decay(layer.x, t)
        out[PAIR_ANNIHILATION, i] = pair_annihilation(layer.n_e, t)
        if layer.k_n > 0:
            v, t9 = singlet_gap(t, layer.tc_n), t / 1e9
            gas = layer.gas_volume * t9**7.0
            nn = 7.5e19 * 0.56 * 3 * pion_exchange(layer.k_n) * layer.m_n**4.0
            nn *= layer.k_n / K_SATURATION * like_bremsstrahlung_factor(v)
            out[NUCLEON_BREMSSTRAHLUNG, i] = gas * t9 * nn
            x = HBAR_C_MEV_FM * layer.k_n / M_NEUTRON_MEV
            pairs = PAIR_BREAKING * x * x * x / layer.m_n * singlet_pair_breaking(v)
            out[NEUTRON_PAIR_BREAKING, i] = gas * pairs


@kernel
def core_neutrinos(layers: Layers, which: Indices, temperature: Array, out: Array) -> None:
    """Fill out[process, i] for layers[which[i]] at temperature[i]."""
    for i in range(len(which)):
        layer, t = layers[which[i]], temperature[i]
        v_n, v_p = neutron_gap(t, layer.tc_n, layer.singlet), singlet_gap(t, layer.tc_p)
        t9, m_n, m_p = t / 1e9, layer.m_n, layer.m_p
        t9_7 = t9**7.0
        if layer.urca_channels > 0:
            # Eq. 120. k_e stands for the chemical potential, which the leptons share.
            rate = 4.00e27 * layer.urca_channels * m_n * m_p * layer.k_e / K_SATURATION
            out[DIRECT_URCA, i] = rate * t9_7 / t9 * exp(ln_direct_urca(v_n, v_p, True))

        n_electron, p_electron = modified_urca(layer, layer.k_e)
        n_muon, p_muon = modified_urca(layer, layer.k_mu)
        rate = (n_electron + n_muon) * neutron_branch_factor(v_n, v_p)
        rate += (p_electron + p_muon) * proton_branch_factor(v_n, v_p)
        out[MODIFIED_URCA, i] = rate * t9_7 * t9
        nn, mixed, pp = nucleon_bremsstrahlung(layer, v_n, v_p)
        out[NUCLEON_BREMSSTRAHLUNG, i] = (nn + mixed + pp) * t9_7 * t9

        x = HBAR_C_MEV_FM * layer.k_n / M_NEUTRON_MEV
        if layer.singlet:
            rate = x * x * x / m_n * singlet_pair_breaking(v_n)
        else:
            rate = m_n * x * layer.triplet_coefficient * triplet_pair_breaking(v_n)
        out[NEUTRON_PAIR_BREAKING, i] = PAIR_BREAKING * rate * t9_7
        x = HBAR_C_MEV_FM * layer.k_p / M_PROTON_MEV
        rate = m_p * x * layer.proton_coefficient * singlet_pair_breaking(v_p)
        out[PROTON_PAIR_BREAKING, i] = PAIR_BREAKING * rate * t9_7


# z = SYNCHROTRON_Z B / (γ T) is the electrons' cyclotron energy over kT.
SYNCHROTRON_Z = 1.34e-4


@kernel
def synchrotron(layers: Layers, which: Indices, b_over_t: Array, out: Array) -> None:
    """out[0, i] is Q/T⁷ of layers[which[i]], which depends on B/T [G/K] alone.

    Bezchastnov et al. 1997 (A&A 328, 409), for electrons that fill many Landau levels.
    """
    for i in range(len(which)):
        layer = layers[which[i]]
        z = SYNCHROTRON_Z * b_over_t[i] / layer.gamma
        eta = 1.5 * z * layer.x**3.0
        root = eta ** (2 / 3)
        p = ((1 + 3172 * root) ** (2 / 3) - 1) ** 1.5
        q = ((1 + 172.2 * root) ** (2 / 3) - 1) ** 1.5
        plus = 44.01 * (1 + 3.675e-4 * p) ** 2.0 / (1 + p * (2.036e-4 + 7.405e-8 * p)) ** 4.0
        minus = 36.97 * (1 + q * (1.436e-2 + q * (1.024e-5 + 7.647e-8 * q)))
        minus /= (1 + q * (3.356e-3 + 1.536e-5 * q)) ** 5.0
        hot = 27 * eta**4.0 / (512 * pi**2 * 1.036928) * (plus - 0.175 / 1.675 * minus)
        cold = exp(-z / 2) * (1 + z * (0.4228 + z * (0.1014 + 0.006240 * z)))
        cold /= 1 + 0.4535 * z ** (2 / 3) + z * (0.03008 + z * (-0.05043 + 0.004314 * z))
        out[0, i] = 9.04e14 / (1e26 * 1e45) * b_over_t[i] ** 2.0 * hot * cold
