"""Conduction and neutrinos as in the public 2D code of Viganò et al. 2021, slips included.

These kernels stand in for those of crust_transport, core_transport and neutrinos, with the same
arguments and units. docs/microphysics.md lists the differences.
"""

from math import exp, log, sqrt

from pmt.arrays import Array
from pmt.constants import C_LIGHT, E_CHARGE, FINE_STRUCTURE, FM, M_ELECTRON
from pmt.jit import kernel
from pmt.microphysics import neutrinos as nu
from pmt.microphysics.core_transport import neutron_conductivity
from pmt.microphysics.crust_transport import (
    BORN_FREQUENCY,
    DIFFUSIVITY,
    ELECTRONS,
    ELECTRONS_STRONG_FIELD,
    ISOTROPIC,
    LORENZ,
    MAGNETISATION,
    diffusivity,
    electron_collisions,
    ion_conductivity,
    nucleus_collisions,
)
from pmt.microphysics.layers import Indices, Layers
from pmt.microphysics.pairing import (
    fall,
    like_bremsstrahlung_factor,
    ln_direct_urca,
    np_bremsstrahlung_factor,
    rise,
    singlet_gap,
    singlet_pair_breaking,
    triplet_gap,
    triplet_pair_breaking,
)

_SATURATION = 2.82e14 / 1.66e-24  # [cm⁻³]


@kernel
def crust_conduction(layers: Layers, which: Indices, temperature: Array, out: Array) -> None:
    """ELECTRONS_STRONG_FIELD holds at any field in the inner crust, above γ B_QUANTUM outside."""
    for i in range(len(which)):
        layer, t = layers[which[i]], temperature[i]
        charge, heat, impurities = nucleus_collisions(layer, t)
        if layer.n_n > 0:
            # Umklapp scattering freezes out (Gnedin, Yakovlev & Potekhin 2001, MNRAS 324, 725).
            tau = t / layer.t_plasma
            tau_umklapp = FINE_STRUCTURE * layer.z ** (1 / 3) / (3 * layer.beta)
            umklapp = exp(-tau_umklapp / tau) if tau < 20 * tau_umklapp else 1.0
            normal = (1 - umklapp) * 50 * sqrt(layer.x / layer.a) * tau**3.0
            normal *= BORN_FREQUENCY * layer.gamma
            charge = umklapp * charge + 4 * FINE_STRUCTURE / (3 * layer.beta) * tau * tau * normal
            nu_charge = charge + impurities
            nu_weak = nu_strong = umklapp * heat + normal + impurities
        else:
            nu_charge = nu_strong = charge + impurities
            nu_weak = nu_charge * heat / charge
        mass = layer.gamma * M_ELECTRON
        carried = LORENZ * t * layer.n_e / mass
        out[ISOTROPIC, i] = ion_conductivity(layer, t)
        out[MAGNETISATION, i] = E_CHARGE / (mass * C_LIGHT * nu_charge)
        out[ELECTRONS, i] = carried / (nu_weak + electron_collisions(layer, t))
        out[ELECTRONS_STRONG_FIELD, i] = carried / nu_strong
        out[DIFFUSIVITY, i] = diffusivity(layer, nu_charge)


@kernel
def core_conduction(layers: Layers, which: Indices, temperature: Array, out: Array) -> None:
    """After Gnedin & Yakovlev 1995 (Nucl. Phys. A 582, 697), with neutrons as if charged."""
    for i in range(len(which)):
        layer, t = layers[which[i]], temperature[i]
        n_e, n_n = layer.n_e * FM**3 / 0.16, layer.n_n * FM**3 / 0.16
        root, t8, m_n, m_p = n_e ** (1 / 3), t / 1e8, layer.m_n, layer.m_p
        screening = 0.00929 * (1 + 2.83 * (m_n * n_n ** (1 / 3) / root + m_p) / root)
        rate = t8 * t8 / screening**1.5 * (3.58e11 / root + 1.15e12 * (m_n * m_n + m_p * m_p) / n_e)
        electrons = 2.04e39 * t8 * root * root / rate
        out[ISOTROPIC, i] = electrons + neutron_conductivity(layer, t, 1.0, 1.0)
        out[DIFFUSIVITY, i] = diffusivity(layer, rate)


@kernel
def _singlet_gap(t: float, t_c: float) -> float:
    return t_c / (0.5669 * t) if t <= 0.1 * t_c else singlet_gap(t, t_c)


@kernel
def _triplet_gap(t: float, t_c: float) -> float:
    return t_c / (0.8416 * t) if t <= 0.1 * t_c else triplet_gap(t, t_c)


@kernel
def _three_paired(v: float) -> float:
    return rise(0.2414, 0.1318 * v) ** 7.0 * exp(fall(5.339, 2 * v))


@kernel
def modified_urca_factors(v_n: float, v_p: float) -> tuple[float, float]:
    """The neutron and proton branches, by the similarity estimates of Yakovlev et al. 2001."""
    if v_p == 0:
        neutron = _three_paired(v_n) if v_n <= 15 else 8.907e-5 * v_n**6.0 * exp(-2 * v_n)
    else:
        power = ln_direct_urca(2 * v_n, v_p, False) - ln_direct_urca(0.0, v_p, False)
        neutron = rise(0.1477, 0.1175 * v_p) ** 7.5 + rise(0.1477, 0.1297 * v_p) ** 5.5
        neutron *= 0.5 * exp(power + fall(3.4370, v_p))
    if v_n == 0:
        return neutron, _three_paired(v_p)
    power = ln_direct_urca(v_n, 2 * v_p, False) - ln_direct_urca(v_n, 0.0, False)
    proton = rise(0.1612, 0.1117 * v_n) ** 7.0 + rise(0.1612, 0.1274 * v_n) ** 5.0
    return neutron, proton * 0.5 * exp(power + fall(2.398, v_n))


@kernel
def _singlet_pairs(root: float, mass: float, vector: float, v: float) -> float:
    """Pair breaking at 1e9 K (Page et al. 2009, ApJ 707, 1131); root is (n/n₀)^⅓."""
    x = 0.353 * root
    u2 = (x / mass) ** 2.0
    coefficient = vector * 4 / 81 * u2 * u2 + 1.26**2 * u2 * (mass * mass + 11 / 42)
    return nu.PAIR_BREAKING * mass * x * coefficient * singlet_pair_breaking(v)


@kernel
def crust_neutrinos(layers: Layers, which: Indices, temperature: Array, out: Array) -> None:
    for i in range(len(which)):
        layer, t = layers[which[i]], temperature[i]
        out[nu.PLASMON, i] = 1.203 / 1.023 * nu.plasmon_decay(layer.x, t)
        if 5e7 <= t <= 2e9 and 1e9 <= layer.rho <= 1.4e14:
            # The fit's last logarithm is natural there, where it should be decimal.
            slip = (1 + 0.228 * layer.rho / 2.8e14) ** (6.77 * (1 - log(10.0)))
            out[nu.ELECTRON_BREMSSTRAHLUNG, i] = slip * nu.nucleus_bremsstrahlung(layer.rho, t)
        if t >= 3e8:
            out[nu.PAIR_ANNIHILATION, i] = nu.pair_annihilation(layer.n_e, t)
        if layer.k_n > 0:
            v, t9 = _singlet_gap(t, layer.tc_n), t / 1e9
            root = (layer.n_n / _SATURATION) ** (1 / 3)
            nn = 7.4e19 * 0.56 * 9 * nu.pion_exchange(layer.k_n) * layer.m_n**4.0 * root
            nn *= layer.n_n / layer.n_b * like_bremsstrahlung_factor(v)
            out[nu.NUCLEON_BREMSSTRAHLUNG, i] = nn * t9**8.0
            out[nu.NEUTRON_PAIR_BREAKING, i] = _singlet_pairs(root, layer.m_n, 1.0, v) * t9**7.0


@kernel
def core_neutrinos(layers: Layers, which: Indices, temperature: Array, out: Array) -> None:
    for i in range(len(which)):
        layer, t = layers[which[i]], temperature[i]
        v_n = _singlet_gap(t, layer.tc_n) if layer.singlet else _triplet_gap(t, layer.tc_n)
        v_p = _singlet_gap(t, layer.tc_p)
        root_n = (layer.n_n / _SATURATION) ** (1 / 3)
        root_p = (layer.n_p / _SATURATION) ** (1 / 3)
        root_e = (layer.n_e / _SATURATION) ** (1 / 3)
        t9, m_n, m_p = t / 1e9, layer.m_n, layer.m_p
        n2, p2, t9_8 = m_n * m_n, m_p * m_p, t9**8.0
        if layer.urca_channels > 0:
            rate = 4e27 * layer.urca_channels * m_n * m_p * root_e * (2.82 / 2.8) ** (1 / 3)
            out[nu.DIRECT_URCA, i] = rate * t9**6.0 * exp(ln_direct_urca(v_n, v_p, False))

        neutron, proton = modified_urca_factors(v_n, v_p)
        rate = 8.55e21 * n2 * neutron
        if layer.k_n < 3 * layer.k_p + layer.k_e:
            rate += 8.53e21 * p2 * (1 - layer.k_e / (4 * layer.k_p)) * proton
        matrix_element = max(0.0, 1.76 - 0.63 / (root_n * root_n))
        out[nu.MODIFIED_URCA, i] = rate * matrix_element * 0.68 * m_n * m_p * root_e * t9_8

        like = 0.59 * 0.56 * n2 * n2 * root_n * like_bremsstrahlung_factor(v_n)
        like += 0.11 * 0.7 * p2 * p2 * root_p * like_bremsstrahlung_factor(v_p)
        mixed = 1.06 * 0.66 * n2 * p2 * root_p * np_bremsstrahlung_factor(v_n, v_p, False)
        out[nu.NUCLEON_BREMSSTRAHLUNG, i] = (9 * 7.4e19 * like + 3 * 1.5e20 * mixed) * t9_8
        # On protons (Maxwell 1979), whether paired or not.
        out[nu.ELECTRON_BREMSSTRAHLUNG, i] = 2.4e17 * p2 / (root_p * root_p) * t9_8

        if layer.singlet:
            rate = _singlet_pairs(root_n, m_n, 1.0, v_n)
        else:
            rate = m_n * 0.353 * root_n * layer.triplet_coefficient * triplet_pair_breaking(v_n)
            rate *= nu.PAIR_BREAKING
        out[nu.NEUTRON_PAIR_BREAKING, i] = rate * t9_8 / t9
        out[nu.PROTON_PAIR_BREAKING, i] = _singlet_pairs(root_p, m_p, 0.0064, v_p) * t9_8 / t9
