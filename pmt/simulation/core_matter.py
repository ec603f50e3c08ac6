"""What a field in the core takes from the matter, with the devices of Viganò et al. 2021."""

import math

import numpy as np

from pmt.arrays import Array
from pmt.parallel.slab import Slab
from pmt.simulation.setting import Setting

# A drift this slow moves nothing, and unlike none at all it leaves Δμ defined.
_NO_DRIFT = 1e-60


class CoreMatter:
    """The coefficients on one slab of the core."""

    def __init__(self, setting: Setting, slab: Slab) -> None:
        self._physics, self._settings = setting.physics(slab.rows), setting.model.ambipolar
        grid = setting.grid
        ln_t = np.log(setting.model.thermal.initial_kelvin / grid.lapse[slab.owned])
        self.ln_t_at_birth = np.repeat(ln_t[:, None], grid.n_theta, axis=1)
        self.ln_floor = math.log(self._settings.floor_kelvin or 1.0)

        microphysics, custom = setting.model.microphysics, setting.custom
        paired = (microphysics.neutron_triplet, microphysics.proton_singlet) != ("none", "none")
        if paired or (custom and (custom.neutron_triplet or custom.proton_singlet)):
            setting.notices.append(
                "The core is paired, but its field evolves as in normal matter: pairing acts on "
                "the cooling only. The preset Core has no pairing there."
            )

    def ambipolar(self, ln_t: Array) -> Array:
        """[2, rows, n_theta]: K and λ at this local ln T.

        Scaling both leaves Δμ as it is, and scales the drift and its heat.
        """
        factor = self._settings.velocity_factor or _NO_DRIFT
        return factor * self._physics.ambipolar(np.maximum(ln_t, self.ln_floor))

    def diffusivity(self, ln_t: Array) -> Array:
        return self._physics.diffusivity(ln_t)
