"""The local state of cold matter, which is all that the microphysics knows of the star."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pmt.arrays import Array


@dataclass(frozen=True)
class Matter:
    """Density and composition at a list of radii. Quantities that do not apply there are zero."""

    in_crust: NDArray[np.bool_]
    rho: Array  # energy density over c² [g/cm³]
    n_b: Array  # baryons [fm⁻³]
    y_e: Array  # electrons per baryon
    y_mu: Array  # muons per baryon
    y_p: Array  # free protons per baryon (core)
    y_n: Array  # free neutrons per baryon; X_n in the crust
    z: Array  # protons in one nucleus (crust)
    a: Array  # nucleons bound in one nucleus (crust)
    nuclear_volume: Array  # fraction u of the volume that nuclei fill (crust)
    m_n_eff: Array  # Landau mass of the free neutrons over the bare mass; 1 where there are none
    m_p_eff: Array  # the same for protons
