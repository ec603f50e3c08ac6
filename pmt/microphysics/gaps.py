"""Pairing gaps and critical temperatures (Ho et al. 2015, Phys. Rev. C 91, 015806, Table II)."""

import numpy as np

from pmt.arrays import Array
from pmt.constants import K_BOLTZMANN, MEV

# Δ₀ [MeV], k₀ [fm⁻¹], k₁ [fm⁻²], k₂ [fm⁻¹], k₃ [fm⁻²]
GAP_MODELS: dict[str, dict[str, tuple[float, float, float, float, float]]] = {
    "neutron_singlet": {
        "AWP2": (28.0, 0.2, 1.5, 1.7, 2.5),
        "AWP3": (50.0, 0.2, 2.0, 1.4, 2.0),
        "CCDK": (127.0, 0.18, 4.5, 1.08, 1.1),
        "CLS": (2.2, 0.18, 0.06, 1.3, 0.03),
        "GIPSF": (8.8, 0.18, 0.1, 1.2, 0.6),
        "MSH": (2.45, 0.18, 0.05, 1.4, 0.1),
        "SCLBL": (4.1, 0.35, 1.7, 1.67, 0.06),
        "SFB": (45.0, 0.1, 4.5, 1.55, 2.5),
        "WAP": (69.0, 0.15, 3.0, 1.4, 3.0),
    },
    "neutron_triplet": {
        "AO": (4.0, 1.2, 0.45, 3.3, 5.0),
        "BEEHS": (0.45, 1.0, 0.4, 3.2, 0.25),
        "EEHO": (0.48, 1.28, 0.1, 2.37, 0.02),
        "EEHOr": (0.23, 1.2, 0.026, 1.6, 0.008),
        "SYHHP": (1.0, 2.08, 0.04, 2.7, 0.013),
        "T": (1.2, 1.55, 0.05, 2.35, 0.07),
        "TTav": (3.0, 1.1, 0.6, 2.92, 3.0),
        "TToa": (2.1, 1.1, 0.6, 3.2, 2.4),
    },
    "proton_singlet": {
        "AO": (14.0, 0.15, 0.22, 1.05, 3.8),
        "BCLL": (1.69, 0.05, 0.07, 1.05, 0.16),
        "BS": (17.0, 0.0, 2.9, 0.8, 0.08),
        "CCDK": (102.0, 0.0, 9.0, 1.3, 1.5),
        "CCYms": (35.0, 0.0, 5.0, 1.1, 0.5),
        "CCYps": (34.0, 0.0, 5.0, 0.95, 0.3),
        "EEHO": (4.5, 0.0, 0.57, 1.2, 0.35),
        "EEHOr": (61.0, 0.0, 6.0, 1.1, 0.6),
        "T": (48.0, 0.15, 2.1, 1.2, 2.8),
    },
}


def gap_mev(channel: str, model: str, k: Array) -> Array:
    """The gap at zero temperature, from the Fermi wavenumber k [fm⁻¹] of the species that pairs.

    The form is that of Kaminker, Haensel & Yakovlev 2001 (A&A 373, L17).
    """
    if model == "none":
        return np.zeros_like(k)
    height, k0, k1, k2, k3 = GAP_MODELS[channel][model]
    rise, fall = np.maximum(k - k0, 0) ** 2, np.maximum(k2 - k, 0) ** 2
    return height * rise / (rise + k1) * fall / (fall + k3)


def critical_temperature(channel: str, model: str, k: Array) -> Array:
    """T_c [K]. The triplet's ratio to the gap belongs to the normalisation of this table."""
    ratio = 0.1187 if channel == "neutron_triplet" else 0.5669
    return ratio * MEV / K_BOLTZMANN * gap_mev(channel, model, k)
