"""The observables of a run, computed from its files."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pmt.arrays import Array
from pmt.constants import KM, M_SUN
from pmt.errors import InputError
from pmt.io.failures import FAILURES_FILE
from pmt.io.reader import Run
from pmt.io.snapshot import read_snapshot
from pmt.io.tables import read_columns
from pmt.observables.emission import Surface
from pmt.observables.spin import (
    CANONICAL_INERTIA_G_CM2,
    Rotator,
    evolve_spin,
    require_range,
    torque_constant,
)


def has_column(run: Run, name: str) -> bool:
    """Whether the history has this column, with anything but zeros in it."""
    return bool(np.any(run.history.get(name, 0)))


def has_surface(run: Run) -> bool:
    return has_column(run, "l_photon_erg_s")


class Analysis(Run):
    """A run, with what an observer would measure. Results are dictionaries of arrays."""

    def spin(
        self,
        *,
        period_s: float = 0.1,
        inclination_deg: float = 60.0,
        magnetosphere: str = "force-free",
        align: bool = True,
        radius_km: float | None = None,
        inertia_g_cm2: float | None = None,
    ) -> dict[str, Array]:
        """The spin at each row of the history, from its period and inclination at birth.

        `magnetosphere` is "force-free", "philippov14" or "vacuum". The radius defaults to that
        at which the dipole is measured, and the moment of inertia to 2MR²/5.
        """
        if not has_column(self, "b_dipole_gauss"):
            raise InputError(f"{self.directory} has no dipole field to slow the star down.")
        if radius_km is None or inertia_g_cm2 is None:
            own_radius, own_inertia = self._size()
            radius_km = own_radius if radius_km is None else radius_km
            inertia_g_cm2 = own_inertia if inertia_g_cm2 is None else inertia_g_cm2
        require_range("radius_km", radius_km, 0.1, 1e4)
        require_range("inertia_g_cm2", inertia_g_cm2, 1e40, 1e52)
        beta = torque_constant(radius_km * KM, inertia_g_cm2)
        rotator = Rotator(period_s, inclination_deg, magnetosphere, align, beta)
        t_yr, b_dipole = self.history["t_yr"], self.history["b_dipole_gauss"]
        if not (np.all(np.diff(t_yr) > 0) and np.all(np.isfinite(b_dipole))):
            raise InputError(f"The history in {self.directory} is out of order or not finite.")
        return evolve_spin(t_yr, b_dipole, rotator)

    def failures(self) -> dict[str, Array]:
        """The failures of the crust, one entry for each."""
        path = self.directory / FAILURES_FILE
        if not path.exists():
            raise InputError(
                f"{self.directory} has no {FAILURES_FILE}; "
                "run the model with output.crust_failures = true."
            )
        return read_columns(path)

    def spectrum(
        self,
        t_yr: float | None = None,
        *,
        energy_kev: ArrayLike | None = None,
        colatitude_deg: float | None = None,
    ) -> dict[str, Array]:
        """The thermal spectrum at infinity, for the snapshot nearest to `t_yr` or the last.

        It is that seen from a magnetic colatitude or, by default, the mean over the sky.
        """
        surface = Surface.of_snapshot(self.snapshot(t_yr))
        if energy_kev is None:
            kt = surface.redshifted_kev
            energy_kev = np.geomspace(kt.min() / 100, kt.max() * 30, 300)
        energy = np.array(energy_kev, dtype=float, ndmin=1)
        return {"energy_kev": energy, "l_erg_s_kev": surface.spectrum(energy, colatitude_deg)}

    def pulse(
        self,
        t_yr: float | None = None,
        *,
        inclination_deg: float = 90.0,
        viewing_deg: float = 90.0,
        band_kev: tuple[float, float] | None = None,
        n_phases: int = 64,
    ) -> dict[str, Array]:
        """The pulse profile at infinity, for the snapshot nearest to `t_yr` or the last.

        The angles are those of the magnetic axis and of the line of sight to the spin.
        Without a band of photon energies it is bolometric.
        """
        require_range("n_phases", n_phases, 1, math.inf)
        phase = np.arange(n_phases) / n_phases
        surface = Surface.of_snapshot(self.snapshot(t_yr))
        luminosity = surface.pulse(phase, inclination_deg, viewing_deg, band_kev)
        return {"phase": phase, "l_erg_s": luminosity}

    def _size(self) -> tuple[float, float]:
        """The radius of the outer boundary [km] and the moment of inertia [g cm²]."""
        if not self.snapshots:
            raise InputError(
                f"{self.directory} has no snapshot to take the star's size from; "
                "give its radius and moment of inertia."
            )
        star = read_snapshot(self.snapshots[0], arrays=False)
        inertia = 0.4 * star["mass_msun"] * M_SUN * (star["radius_km"] * KM) ** 2
        return star["r_outer_km"], inertia or CANONICAL_INERTIA_G_CM2  # the shell has no mass
