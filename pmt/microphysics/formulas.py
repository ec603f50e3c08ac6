"""Direct evaluation: the formulas that the settings select, at any rows and temperatures."""

from collections.abc import Callable

import numpy as np

from pmt.arrays import Array
from pmt.config.microphysics import MicrophysicsSettings
from pmt.microphysics import core_transport, crust_transport, neutrinos, vigano21
from pmt.microphysics.heat_capacity import heat_capacity
from pmt.microphysics.layers import B_QUANTUM, Indices, Layers, with_smooth_nuclei
from pmt.microphysics.neutrinos import NEUTRINO_PROCESSES, SYNCHROTRON

Kernel = Callable[[Layers, Indices, Array, Array], None]

PHONONS_IN_FULL = 0.8  # the share of T_c below which superfluid phonons conduct in full


class Formulas:
    """Each method takes row numbers and as many values of ln T, and returns [quantity, point]."""

    def __init__(self, layers: Layers, settings: MicrophysicsSettings) -> None:
        self.layers = layers
        self.vigano21 = settings.recipe == "vigano21"
        self.in_crust = layers["z"] > 0
        smooth = settings.conduction_nuclei == "smooth"
        self._conducting = with_smooth_nuclei(layers) if smooth else layers
        phonons = settings.superfluid_phonons
        self._phonons = self.vigano21 if phonons is None else phonons
        off = [NEUTRINO_PROCESSES.index(name) for name in settings.neutrinos_off]
        self._off = [process for process in off if process != SYNCHROTRON]
        self.has_synchrotron = (self.in_crust | self.vigano21) & (SYNCHROTRON not in off)
        # Above this field [G] a row conducts by ELECTRONS_STRONG_FIELD.
        self.strong_field = np.full(len(layers), np.inf)
        if self.vigano21:
            self.strong_field = np.where(layers["n_n"] > 0, 0.0, layers["gamma"] * B_QUANTUM)

    def heat_capacity(self, which: Indices, ln_t: Array) -> Array:
        """c_v [erg/cm³/K]."""
        out = np.empty((1, len(which)))
        heat_capacity(self.layers, which, np.exp(ln_t), self.vigano21, out)
        return out

    def transport(self, which: Indices, ln_t: Array) -> Array:
        """The columns named in crust_transport."""
        t, columns = np.exp(ln_t), crust_transport.TRANSPORT_COLUMNS
        crust = vigano21.crust_conduction if self.vigano21 else crust_transport.crust_conduction
        core = vigano21.core_conduction if self.vigano21 else core_transport.core_conduction
        out = self._by_region((crust, core), self._conducting, columns, which, t)
        if self._phonons:
            self._phase_in_phonons(which, t, out)
        return out

    def _phase_in_phonons(self, which: Indices, t: Array, out: Array) -> None:
        """Superfluid phonons can raise κ⊥ ten thousandfold, and the published term starts at once.

        A cell that this jump holds at T_c would leave the implicit step without a solution, so
        ln κ rises smoothly instead.
        """
        without = out[crust_transport.ISOTROPIC].copy()
        crust_transport.add_superfluid_phonons(self.layers, which, t, out)
        onset = np.minimum(self.layers["tc_n"], self.layers["t_melt"])[which]
        depth = np.clip((onset / t - 1) / (1 / PHONONS_IN_FULL - 1), 0, 1)
        gain = out[crust_transport.ISOTROPIC] / without
        out[crust_transport.ISOTROPIC] = without * gain ** (depth**2 * (3 - 2 * depth))

    def neutrinos(self, which: Indices, ln_t: Array) -> Array:
        """The emissivity [erg/cm³/s] of each process but the synchrotron."""
        recipe = vigano21 if self.vigano21 else neutrinos
        kernels = recipe.crust_neutrinos, recipe.core_neutrinos
        out = self._by_region(kernels, self.layers, SYNCHROTRON, which, np.exp(ln_t))
        out[self._off] = 0.0
        return out

    def synchrotron(self, which: Indices, b_over_t: Array) -> Array:
        """The synchrotron's emissivity over T⁷, from B/T, as if every row had it."""
        out = np.empty((1, len(which)))
        neutrinos.synchrotron(self.layers, which, b_over_t, out)
        return out

    def _by_region(
        self, kernels: tuple[Kernel, Kernel], layers: Layers, size: int, which: Indices, t: Array
    ) -> Array:
        """The first kernel in the crust, and the second in the core."""
        out = np.zeros((size, len(which)))
        in_crust = self.in_crust[which]
        for function, chosen in zip(kernels, (in_crust, ~in_crust), strict=True):
            points = np.flatnonzero(chosen)
            if len(points):
                part = np.zeros((size, len(points)))
                function(layers, which[points], t[points], part)
                out[:, points] = part
        return out
