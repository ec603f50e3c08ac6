"""One record for each radius, holding all that the formulas need besides T and B."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmt.arrays import Array
from pmt.config.microphysics import MicrophysicsSettings
from pmt.constants import (
    C_LIGHT,
    E_CHARGE,
    FM,
    HBAR,
    HBAR_C_MEV_FM,
    K_BOLTZMANN,
    M_ATOMIC,
    M_ELECTRON,
    M_PROTON_MEV,
)
from pmt.microphysics.custom import CustomPhysics, call_custom
from pmt.microphysics.gaps import critical_temperature
from pmt.microphysics.scattering import nucleon_cross_sections, smooth_nuclei
from pmt.star.matter import Matter

MELTING_GAMMA = 175.0
B_QUANTUM = M_ELECTRON**2 * C_LIGHT**3 / (E_CHARGE * HBAR)  # 4.414e13 G

_FIELDS = (
    "rho",  # [g/cm³]
    *("n_b", "n_e", "n_mu", "n_p", "n_n", "n_i"),  # averages over a crust cell [cm⁻³]
    *("k_e", "k_mu", "k_p", "k_n"),  # Fermi wavenumbers [fm⁻¹]; k_n is that between the nuclei
    *("m_n", "m_p"),  # Landau masses over bare ones
    *("tc_n", "tc_p"),  # critical temperatures [K]
    "singlet",  # 1 where the neutrons pair as singlets, 0 where as triplets
    *("x", "gamma", "beta"),  # p/mc, E/mc² and v/c of electrons at the Fermi surface
    "gas_volume",  # the fraction of space that free neutrons fill
    "urca_channels",  # how many kinds of lepton take part in direct Urca, averaged over the row
    *("triplet_coefficient", "proton_coefficient"),  # of pair-breaking neutrinos
    *("sigma_nn", "sigma_np"),  # cross sections of the core's neutrons [mb]
    *("z", "a", "impurity"),
    "ion_sphere",  # radius [cm]
    "nuclear_size",  # radius of the nucleus's charge over ion_sphere
    "t_coulomb",  # Γ T [K]
    "t_plasma",  # ħ ω_p / k of the ions [K]
    "t_melt",  # [K]; zero in the core
)
LAYER = np.dtype([(name, np.float64) for name in _FIELDS])

Layer = Any  # one record; kernels read its fields as attributes
Layers = NDArray[Any]
Indices = NDArray[np.int64]

# The Landau masses in the code of Viganò et al. 2021, against each species' own k [fm⁻¹].
_MASS_K = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.2, 1.4, 1.6, 1.75)
_MASS_N = (1, 0.991, 0.985, 0.977, 0.967, 0.952, 0.934, 0.892, 0.853, 0.817, 0.786, 0.763, 0.756)
_MASS_P = (1, 0.875, 0.772, 0.696, 0.640, 0.600, 0.570, 0.533, 0.512, 0.497, 0.489, 0.491, 0.497)


def impurity_parameter(settings: MicrophysicsSettings, rho: Array, n_b: Array) -> Array:
    """Q at density rho [g/cm³] and n_b [fm⁻³], by either profile of the codes of Viganò et al."""
    if settings.impurity_profile == "power-law":
        return np.where(n_b < 0.04, (n_b / 2e-5) ** 0.45, settings.q_pasta)
    pasta_share = np.clip((rho - 1e13) / 7e13, 0, 1) ** 2
    return settings.q_crust + (settings.q_pasta - settings.q_crust) * pasta_share


def build_layers(
    matter: Matter,
    settings: MicrophysicsSettings,
    custom: CustomPhysics,
    within: Matter | None = None,
) -> Layers:
    """The record of each radius in `matter`. For `within`, see RowPhysics."""
    vigano21 = settings.recipe == "vigano21"
    crust = np.asarray(matter.in_crust, dtype=bool)
    layers: Layers = np.zeros(len(crust), LAYER)
    layers["rho"] = matter.rho
    layers["n_b"] = matter.n_b / FM**3
    layers["gas_volume"] = 1.0 if vigano21 else 1 - matter.nuclear_volume
    for name, y in (("e", matter.y_e), ("mu", matter.y_mu), ("p", matter.y_p), ("n", matter.y_n)):
        layers[f"n_{name}"] = y * layers["n_b"]
        layers[f"k_{name}"] = np.cbrt(3 * np.pi**2 * y * matter.n_b)
    layers["k_n"] /= np.cbrt(layers["gas_volume"])
    _add_electrons(layers)

    k_n, k_p = layers["k_n"], layers["k_p"]
    if vigano21:
        layers["m_n"] = np.interp(k_n, _MASS_K, _MASS_N)
        layers["m_p"] = np.interp(k_p, _MASS_K, _MASS_P)
    else:
        layers["m_n"], layers["m_p"] = matter.m_n_eff, matter.m_p_eff
    if len(layers) and "direct_urca" not in settings.neutrinos_off:
        channels = _urca_channels(within or matter, vigano21)
        layers["urca_channels"] = channels.reshape(len(layers), -1).mean(axis=1)
    _add_pairing(layers, crust, settings, custom)
    core = layers[~crust]
    masses = (core["m_n"], core["m_p"]) if settings.neutron_conduction == "in-medium" else None
    core["sigma_nn"], core["sigma_np"] = nucleon_cross_sections(core["k_n"], core["k_p"], masses)
    layers[~crust] = core

    nuclei = layers[crust]
    _add_nuclei(nuclei, matter.z[crust], matter.a[crust], point_outer_nuclei=vigano21)
    if crust.any():
        nuclei["impurity"] = _mean_impurity(within or matter, settings, custom, len(nuclei))
    layers[crust] = nuclei
    return layers


def _mean_impurity(
    samples: Matter, settings: MicrophysicsSettings, custom: CustomPhysics, rows: int
) -> Array:
    """Over each row of the crust. Its central value would move a jump in Q by up to half a row."""
    crust = np.asarray(samples.in_crust, dtype=bool)
    if custom.impurity is None:
        impurity = impurity_parameter(settings, samples.rho[crust], samples.n_b[crust])
    else:
        impurity = call_custom(custom, "impurity", samples.rho[crust])
    return impurity.reshape(rows, -1).mean(axis=1)


def with_smooth_nuclei(layers: Layers) -> Layers:
    """A copy whose inner crust has the nuclei and electrons of the smooth composition."""
    layers, inner_crust = layers.copy(), (layers["z"] > 0) & (layers["n_n"] > 0)
    inner = layers[inner_crust]
    z, a, y_e, size = smooth_nuclei(inner["n_b"] * FM**3)
    inner["n_e"] = y_e * inner["n_b"]
    inner["k_e"] = np.cbrt(3 * np.pi**2 * inner["n_e"]) * FM
    _add_electrons(inner)
    _add_nuclei(inner, z, a, point_outer_nuclei=False)
    inner["nuclear_size"] = size
    layers[inner_crust] = inner
    return layers


def _add_electrons(layers: Layers) -> None:
    layers["x"] = HBAR * layers["k_e"] / (FM * M_ELECTRON * C_LIGHT)
    layers["gamma"] = np.hypot(1, layers["x"])
    layers["beta"] = layers["x"] / layers["gamma"]


def _urca_channels(matter: Matter, vigano21: bool) -> Array:
    """How many kinds of lepton can close the triangle of Fermi momenta."""
    core = np.logical_not(matter.in_crust)
    if vigano21:
        return 1.0 * (core & (matter.y_p >= 0.11))
    leptons = np.array([matter.y_e, matter.y_mu])
    closes = np.cbrt(matter.y_n) < np.cbrt(matter.y_p) + np.cbrt(leptons)
    return np.sum(core & (leptons > 0) & closes, axis=0, dtype=float)


def _add_pairing(
    layers: Layers, crust: NDArray[np.bool_], settings: MicrophysicsSettings, custom: CustomPhysics
) -> None:
    def critical(channel: str, k: Array, where: NDArray[np.bool_]) -> Array:
        t_c = np.zeros(len(k))
        if getattr(custom, channel) is None:
            t_c[where] = critical_temperature(channel, getattr(settings, channel), k[where])
        else:
            t_c[where] = call_custom(custom, channel, k[where])
        return t_c

    k_n, k_p, m_p = layers["k_n"], layers["k_p"], layers["m_p"]
    singlet = critical("neutron_singlet", k_n, (crust | settings.singlet_in_core) & (k_n > 0))
    triplet = critical("neutron_triplet", k_n, ~crust)
    layers["singlet"] = crust | (singlet > triplet)
    layers["tc_n"] = np.maximum(singlet, triplet)
    layers["tc_p"] = critical("proton_singlet", k_p, ~crust)

    # Page et al. 2009 (ApJ 707, 1131), or Potekhin, Pons & Page 2015 after Leinson 2010.
    usual = 2 * 1.26**2 if settings.recipe == "vigano21" else 0.19 * 4.17
    chosen = settings.triplet_pair_breaking
    layers["triplet_coefficient"] = usual if chosen is None else chosen

    # Conservation of the vector current leaves the axial term, of order (v_F/c)², as it is
    # (Kolomeitsev & Voskresensky 2008, arXiv:0802.1404). The rate of 2015 suppresses both.
    u2 = (HBAR_C_MEV_FM * k_p / (M_PROTON_MEV * m_p)) ** 2
    vector, axial = 0.0064, u2 * (m_p * m_p + 11 / 42)
    if settings.proton_pair_breaking == "page09":
        layers["proton_coefficient"] = vector * 4 / 81 * u2 * u2 + 1.26**2 * axial
    else:
        layers["proton_coefficient"] = u2 * (vector + 1.59 * axial)


def _add_nuclei(layers: Layers, z: Array, a: Array, point_outer_nuclei: bool) -> None:
    layers["z"], layers["a"] = z, a
    layers["n_i"] = layers["n_e"] / z
    layers["ion_sphere"] = np.cbrt(3 / (4 * np.pi * layers["n_i"]))
    layers["t_coulomb"] = (z * E_CHARGE) ** 2 / (layers["ion_sphere"] * K_BOLTZMANN)
    layers["t_melt"] = layers["t_coulomb"] / MELTING_GAMMA
    plasma_frequency = z * E_CHARGE * np.sqrt(4 * np.pi * layers["n_i"] / (a * M_ATOMIC))
    layers["t_plasma"] = HBAR * plasma_frequency / K_BOLTZMANN
    # Itoh & Kohyama 1983 (ApJ 275, 858): 1.15 A^⅓ fm before neutron drip, 1.83 Z^⅓ fm after.
    outer_size = 0.0 if point_outer_nuclei else 0.00155 * np.cbrt(a / z)
    layers["nuclear_size"] = layers["x"] * np.where(layers["n_n"] > 0, 0.00247, outer_size)
