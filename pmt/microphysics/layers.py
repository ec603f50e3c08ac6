"""One record for each radius, holding all that the formulas need besides T and B."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmt.arrays import Array
from pmt.config.microphysics import MicrophysicsSettings
from pmt.constants import C_LIGHT, E_CHARGE, FM, HBAR, K_BOLTZMANN, M_ATOMIC, M_ELECTRON
from pmt.microphysics.custom import CustomPhysics, call_custom
from pmt.microphysics.gaps import critical_temperature
from pmt.star.matter import Matter

MELTING_GAMMA = 175.0
B_QUANTUM = M_ELECTRON**2 * C_LIGHT**3 / (E_CHARGE * HBAR)  # 4.414e13 G

_FIELDS = (
    "rho",  # [g/cm³]
    *("n_b", "n_e", "n_mu", "n_p", "n_n", "n_i"),  # averages over a crust cell [cm⁻³]
    *("k_e", "k_mu", "k_p", "k_n"),  # Fermi wavenumbers [fm⁻¹]; k_n is that between the nuclei
    *("m_n", "m_p"),  # Landau masses over bare ones
    *("tc_n", "tc_p"),  # critical temperatures [K]
    *("x", "gamma", "beta"),  # p/mc, E/mc² and v/c of electrons at the Fermi surface
    "gas_volume",  # the fraction of space that free neutrons fill
    "urca_channels",  # how many kinds of lepton take part in direct Urca
    "triplet_coefficient",  # of pair-breaking neutrinos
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


def build_layers(matter: Matter, settings: MicrophysicsSettings, custom: CustomPhysics) -> Layers:
    """The record of each radius in `matter`."""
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
    layers["x"] = HBAR * layers["k_e"] / (FM * M_ELECTRON * C_LIGHT)
    layers["gamma"] = np.hypot(1, layers["x"])
    layers["beta"] = layers["x"] / layers["gamma"]

    k_n, k_p = layers["k_n"], layers["k_p"]
    if vigano21:
        layers["m_n"] = np.interp(k_n, _MASS_K, _MASS_N)
        layers["m_p"] = np.interp(k_p, _MASS_K, _MASS_P)
        layers["urca_channels"] = ~crust & (matter.y_p >= 0.11)
    else:
        layers["m_n"], layers["m_p"] = matter.m_n_eff, matter.m_p_eff
        for k_lepton in (layers["k_e"], layers["k_mu"]):
            layers["urca_channels"] += ~crust & (k_lepton > 0) & (k_n < k_p + k_lepton)
    # Page et al. 2009 (ApJ 707, 1131), or Potekhin, Pons & Page 2015 after Leinson 2010.
    usual = 2 * 1.26**2 if vigano21 else 0.19 * 4.17
    chosen = settings.triplet_pair_breaking
    layers["triplet_coefficient"] = usual if chosen is None else chosen

    for channel, field, k, where in (
        ("neutron_singlet", "tc_n", k_n, crust & (k_n > 0)),
        ("neutron_triplet", "tc_n", k_n, ~crust),
        ("proton_singlet", "tc_p", k_p, ~crust),
    ):
        if getattr(custom, channel) is None:
            t_c = critical_temperature(channel, getattr(settings, channel), k[where])
        else:
            t_c = call_custom(custom, channel, k[where])
        layers[field][where] = t_c

    nuclei = layers[crust]
    _add_nuclei(nuclei, matter.z[crust], matter.a[crust], point_outer_nuclei=vigano21)
    if custom.impurity is None:
        nuclei["impurity"] = impurity_parameter(settings, matter.rho[crust], matter.n_b[crust])
    else:
        nuclei["impurity"] = call_custom(custom, "impurity", matter.rho[crust])
    layers[crust] = nuclei
    return layers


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
