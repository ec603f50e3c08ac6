"""Failures of the crust under Maxwell stresses (Perna & Pons 2011; Dehman et al. 2020).

A diagnostic: it changes neither the field nor the temperature. Each solid cell remembers the
shear stresses M_ij = B_i B_j/4π at which it was last relaxed, by freezing or by failing. Its load
is the largest |M_ij − M⁰_ij| over the breaking stress.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.constants import KM
from pmt.errors import InputError
from pmt.jit import kernel
from pmt.parallel.rows import Rows
from pmt.parallel.team import Team

_COLUMNS = ("t_yr", "energy_erg", "theta_rad", "r_km", "volume_cm3", "peak_load")
# Once one cell breaks, every cell loaded beyond this gives way with it.
_FOLLOWING_LOAD = 0.9
# Mirror cells of a symmetric star differ by round-off, which must not choose the hemisphere.
_SAME_LOAD = 1e-5


@kernel
def _measure_loads(
    b_r: Array,
    b_theta: Array,
    b_phi: Array,
    breaking: Array,
    relaxed: Array,
    stress: Array,
    load: Array,
) -> float:
    """Fill `stress` with M_rθ, M_rφ, M_θφ and `load` with the loads, and return their peak.

    A liquid cell holds no shear, so its `relaxed` stresses follow the field.
    """
    peak = 0.0
    for i in range(load.shape[0]):
        for j in range(load.shape[1]):
            stress[i, j, 0] = b_r[i, j] * b_theta[i, j] * (0.25 / math.pi)
            stress[i, j, 1] = b_r[i, j] * b_phi[i, j] * (0.25 / math.pi)
            stress[i, j, 2] = b_theta[i, j] * b_phi[i, j] * (0.25 / math.pi)
            largest = 0.0
            for k in range(3):
                if breaking[i, j] > 0:
                    largest = max(largest, abs(stress[i, j, k] - relaxed[i, j, k]))
                else:
                    relaxed[i, j, k] = stress[i, j, k]
            load[i, j] = largest / breaking[i, j] if largest > 0 else 0.0
            peak = max(peak, load[i, j])
    return peak


def _exact_sum(values: Array) -> tuple[float, float]:
    """The rounded sum, and what rounding took from it."""
    total = math.fsum(values)
    return total, math.fsum(np.append(values, -total))


class CrustFailures:
    """Watches this rank's rows of the crust. Every rank ends up with the same `events`.

    `first_row` is the place of those rows among the `n_rows_total` of the crust, `r_cm` their
    radii, and `volume` [rows, θ] the proper volumes of their cells. A rank may have no rows.
    """

    def __init__(
        self,
        team: Team,
        first_row: int,
        n_rows_total: int,
        r_cm: Array,
        theta: Array,
        volume: Array,
    ) -> None:
        self.events: dict[str, list[float]] = {name: [] for name in _COLUMNS}
        self._team, self._first_row, self._n_rows_total = team, first_row, n_rows_total
        self._r_cm, self._theta, self._volume = r_cm, theta, volume
        self._load = np.zeros((len(r_cm), len(theta)))
        self._relaxed = np.zeros((*self._load.shape, 3))
        self._started = False

    def check(
        self,
        t_yr: float,
        b_r: Array,
        b_theta: Array,
        b_phi: Array,
        shear_modulus: Array,
        breaking_stress: Array,
    ) -> None:
        """Record a failure if one is due. Collective; the first call sets the relaxed state.

        Arrays are on the cell centres, in G and erg/cm³. A liquid has no breaking stress.
        """
        b_r, b_theta, b_phi = (np.ascontiguousarray(b) for b in (b_r, b_theta, b_phi))
        # At birth every cell is relaxed, as if it had just frozen.
        breaking = np.ascontiguousarray(breaking_stress) * self._started
        self._started = True
        stress = np.empty_like(self._relaxed)
        own_peak = _measure_loads(b_r, b_theta, b_phi, breaking, self._relaxed, stress, self._load)
        peak = float(self._team.max([own_peak])[0])
        if peak <= 1:
            return

        failing = self._load > _FOLLOWING_LOAD
        released = np.minimum(np.abs(stress - self._relaxed)[failing], breaking[failing, None])
        self._relaxed[failing] = stress[failing]
        volumes = self._volume[failing]
        energies = volumes * (released**2).sum(axis=1) / shear_modulus[failing]
        origins = np.argwhere(self._load >= peak * (1 - _SAME_LOAD))[:1]
        places = [(self._r_cm[i], self._theta[j]) for i, j in origins]

        own = _exact_sum(energies), _exact_sum(volumes), places
        parts = zip(*self._team.collect(own), strict=True)
        all_energies, all_volumes, all_places = ([x for each in p for x in each] for p in parts)
        r_cm, theta = min(all_places)
        # Exact sums do not depend on how the rows are shared out.
        event = t_yr, math.fsum(all_energies), theta, r_cm / KM, math.fsum(all_volumes), peak
        for column, value in zip(self.events.values(), event, strict=True):
            column.append(float(value))

    def state(self) -> dict[str, Any]:
        shape = (self._n_rows_total, *self._relaxed.shape[1:])
        return {
            "failures/relaxed_stress": Rows(shape, [(self._first_row, self._relaxed)]),
            "failures/events": np.array(list(self.events.values())),
            "failures/started": int(self._started),
        }

    def restore(self, stored: Mapping[str, Any]) -> None:
        try:
            events = stored["failures/events"][()]
        except KeyError:
            raise InputError(
                "output.crust_failures cannot be turned on part-way through a run: "
                "the stresses must be followed from birth."
            ) from None
        rows = slice(self._first_row, self._first_row + len(self._r_cm))
        self._relaxed[:] = stored["failures/relaxed_stress"][rows]
        self.events = dict(zip(_COLUMNS, events.tolist(), strict=True))
        self._started = bool(stored["failures/started"][()])
