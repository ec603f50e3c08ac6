"""The ranges in which the fits hold, and a count of the cells outside them."""

import numpy as np
from numpy.typing import ArrayLike

from pmt.arrays import Array
from pmt.constants import K_BOLTZMANN, M_NEUTRON
from pmt.jit import stencil_kernel
from pmt.microphysics.crust_transport import T_ELECTRON
from pmt.microphysics.formulas import Formulas
from pmt.microphysics.heat_capacity import SOMMERFELD, relativistic_mass
from pmt.microphysics.layers import B_QUANTUM, Indices, Layers
from pmt.microphysics.pairing import neutron_gap, singlet_gap

TABLE_KELVIN = (1e4, 1e11)

# The counts, of rows and of the envelope, that deserve a warning once a star is a year old.
# The others arise in ordinary stars and barely move a result, or end the run with their own reason.
SERIOUS_RANGES = frozenset(
    {
        "temperature above 1e10 K",
        "temperature beyond the tables, 1e4 to 1e11 K",
        "field above 1e16 G",
        "fewer than 5 Landau levels filled",
        "electrons above a tenth of their Fermi temperature",
        "direct Urca only estimated, with both gaps large",
        "envelope colder than its fit",
        "envelope hotter than its fit",
        "envelope field stronger than its fit",
    }
)


class Ranges:
    """For each limit and row: the lowest and highest ln T, and the strongest field."""

    def __init__(self, formulas: Formulas) -> None:
        layers, crust = formulas.layers, formulas.in_crust
        mass = layers["m_n"] * M_NEUTRON
        if formulas.vigano21:
            mass = np.array(list(map(relativistic_mass, mass, layers["k_n"])))
        with np.errstate(invalid="ignore"):
            per_kelvin = SOMMERFELD * mass * layers["k_n"] * layers["gas_volume"]
            t_classical = 1.5 * K_BOLTZMANN * layers["n_n"] / per_kelvin
        t_fermi = T_ELECTRON * (layers["gamma"] - 1)
        b_five_levels = B_QUANTUM * layers["x"] ** 2 / 10
        everywhere, inf = np.ones(len(layers), dtype=bool), np.inf
        limits: dict[str, tuple[ArrayLike, ...]] = {
            "temperature below 1e6 K": (everywhere, 1e6, inf, inf),
            "temperature above 1e10 K": (everywhere, 0, 1e10, inf),
            "temperature beyond the tables, 1e4 to 1e11 K": (everywhere, *TABLE_KELVIN, inf),
            "field above 1e16 G": (everywhere, 0, inf, 1e16),
            "fewer than 5 Landau levels filled": (crust, 0, inf, b_five_levels),
            "electrons above a tenth of their Fermi temperature": (crust, 0, t_fermi / 10, inf),
            "neutron heat capacity capped at its classical value": (
                layers["n_n"] > 0, 0, t_classical, inf,
            ),
            "crust bremsstrahlung outside its fit, 5e7 to 2e9 K": (crust, 5e7, 2e9, inf),
            "direct Urca only estimated, with both gaps large": (
                layers["urca_channels"] > 0, _both_gaps_large(layers), inf, inf,
            ),
            "neutron conduction beyond its fit, above 8e14 g/cm³": (
                layers["rho"] > 8e14, inf, inf, inf,
            ),
        }  # fmt: skip
        self._names = tuple(limits)
        self._limits = np.empty((len(layers), len(limits), 3))
        for n, (applies, coldest, hottest, strongest) in enumerate(limits.values()):
            with np.errstate(divide="ignore"):
                self._limits[:, n, 0] = np.where(applies, np.log(coldest), -inf)
            self._limits[:, n, 1] = np.where(applies, np.log(hottest), inf)
            self._limits[:, n, 2] = np.where(applies, strongest, inf)

    def count(self, ln_t: Array, b: Array) -> dict[str, int]:
        counts = np.zeros(len(self._names), dtype=np.int64)
        _count_outside(self._limits, ln_t, b, counts)
        return dict(zip(self._names, counts.tolist(), strict=True))


def _both_gaps_large(layers: Layers) -> Array:
    """The temperature [K] below which both species are paired and v_n² + v_p² > 25."""
    found = np.zeros(len(layers))
    for i in np.flatnonzero(layers["urca_channels"] * layers["tc_n"] * layers["tc_p"]):
        tc_n, tc_p = float(layers["tc_n"][i]), float(layers["tc_p"][i])
        singlet, step = float(layers["singlet"][i]), min(tc_n, tc_p)
        for _ in range(20):  # bisection
            step /= 2
            t = found[i] + step
            if np.hypot(neutron_gap(t, tc_n, singlet), singlet_gap(t, tc_p)) > 5:
                found[i] = t
    return found


@stencil_kernel
def _count_outside(limits: Array, ln_t: Array, b: Array, counts: Indices) -> None:
    for i in range(ln_t.shape[0]):
        for n in range(len(counts)):
            coldest, hottest, strongest = limits[i, n, 0], limits[i, n, 1], limits[i, n, 2]
            outside = 0
            for j in range(ln_t.shape[1]):
                outside += (ln_t[i, j] < coldest) | (ln_t[i, j] > hottest) | (b[i, j] > strongest)
            counts[n] += outside
