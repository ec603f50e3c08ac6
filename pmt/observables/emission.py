"""Light from the surface as seen from infinity: isotropic blackbodies, Schwarzschild bending.

The star turns slowly, so there are no Doppler shifts or delays. A luminosity for one line of
sight is the isotropic equivalent, 4πD² times the flux at a distance D.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.polynomial.legendre import leggauss

from pmt.arrays import Array
from pmt.constants import C_LIGHT, G_NEWTON, K_BOLTZMANN, KM, M_SUN, MEV, SIGMA_SB
from pmt.errors import InputError
from pmt.observables.spin import require_range

_KEV_PER_KELVIN = K_BOLTZMANN / (1e-3 * MEV)
_RINGS_IN_IMAGE = 1024
_GAUSS_POINTS = 96


def bending(alpha: Array, compactness: float) -> Array:
    """The angle ψ between the normal and the final direction of a ray emitted at α to the normal.

    The exact integral of Pechenick et al. 1983, with R/r = 1 − x² to remove its singularity.
    `compactness` is 2GM/(c²R).
    """
    if compactness >= 2 / 3:
        raise InputError("The star lies within its photon sphere, where pmt traces no rays.")
    x, weights = _gauss_on_unit_interval()
    w = 1 - x**2
    sin, cos = np.sin(alpha)[:, None], np.cos(alpha)[:, None]
    root = (1 - compactness) * cos**2 + (x * sin) ** 2 * (1 + w - compactness * (1 + w + w**2))
    return (2 * x * sin / np.sqrt(root)) @ weights


@dataclass(frozen=True)
class Surface:
    """Belts of uniform temperature around the magnetic axis."""

    theta_edges: Array
    temperature_kelvin: Array  # local, one for each belt
    radius_cm: float
    compactness: float

    @classmethod
    def of_snapshot(cls, snapshot: Mapping[str, Any]) -> Self:
        if "surface_temperature_kelvin" not in snapshot:
            raise InputError("This run has no surface temperature: only its field evolves.")
        radius = snapshot["r_outer_km"] * KM
        compactness = 2 * G_NEWTON * snapshot["mass_msun"] * M_SUN / (C_LIGHT**2 * radius)
        edges, temperature = snapshot["theta_edge_rad"], snapshot["surface_temperature_kelvin"]
        return cls(edges, temperature, radius, compactness)

    @property
    def redshifted_kev(self) -> Array:
        """kT of each belt at infinity."""
        return _KEV_PER_KELVIN * np.sqrt(1 - self.compactness) * self.temperature_kelvin

    def spectrum(self, energy_kev: Array, colatitude_deg: float | None = None) -> Array:
        """dL/dE [erg/s/keV] seen from a magnetic colatitude, or averaged over the sky."""
        if not np.all(np.isfinite(energy_kev) & (energy_kev > 0)):
            raise InputError("Photon energies must be positive numbers of keV.")
        if colatitude_deg is None:
            shares = -np.diff(np.cos(self.theta_edges)) / 2
        else:
            require_range("colatitude_deg", colatitude_deg, 0, 180)
            shares = self._image_shares(np.cos(np.radians(colatitude_deg)))
        kt = self.redshifted_kev
        return _planck(energy_kev[..., None] / kt) @ (shares * self._luminosities() / kt)

    def pulse(
        self,
        phase: Array,
        inclination_deg: float,
        viewing_deg: float,
        band_kev: tuple[float, float] | None = None,
    ) -> Array:
        """L [erg/s] at each phase, in turns; at 0 the north pole is nearest the line of sight.

        The angles are those of the magnetic axis and of the line of sight to the spin.
        """
        require_range("inclination_deg", inclination_deg, 0, 180)
        require_range("viewing_deg", viewing_deg, 0, 180)
        luminosities = self._luminosities()
        if band_kev is not None:
            luminosities *= self._share_in_band(*band_kev)
        chi, zeta = np.radians([inclination_deg, viewing_deg])
        sight = np.cos(chi) * np.cos(zeta) + np.sin(chi) * np.sin(zeta) * np.cos(2 * np.pi * phase)
        return np.array([self._image_shares(cosine) @ luminosities for cosine in sight])

    def _luminosities(self) -> Array:
        """L at infinity if the whole star had each belt's temperature."""
        area = 4 * np.pi * self.radius_cm**2
        return (1 - self.compactness) * area * SIGMA_SB * self.temperature_kelvin**4

    def _share_in_band(self, low_kev: float, high_kev: float) -> Array:
        if not 0 <= low_kev < high_kev:
            raise InputError(f"A band must rise from 0 keV or more, not {low_kev} to {high_kev}.")
        x, weights = _gauss_on_unit_interval()
        start = low_kev / self.redshifted_kev
        # Nothing is left of Planck's curve 60 kT further on.
        width = np.minimum((high_kev - low_kev) / self.redshifted_kev, 60)
        return width * (_planck(start[:, None] + width[:, None] * x) @ weights)

    @cached_property
    def _image(self) -> tuple[Array, Array]:
        """The star's disc in rings: their ψ, and their shares of its area (b ∝ sin α)."""
        alpha = np.linspace(0, np.pi / 2, _RINGS_IN_IMAGE + 1)
        return bending((alpha[1:] + alpha[:-1]) / 2, self.compactness), np.diff(np.sin(alpha) ** 2)

    def _image_shares(self, cos_sight: float) -> Array:
        """The share of the star's disc that each belt fills, counting second images too."""
        psi, areas = self._image
        # Around a ring, cos θ = middle + swing cos φ, so the arc north of an edge is exact.
        middle = cos_sight * np.cos(psi)
        swing = np.sqrt(max(1 - cos_sight**2, 1e-30)) * np.abs(np.sin(psi))
        cos_arc = (np.cos(self.theta_edges[1:-1, None]) - middle) / swing
        north = np.arccos(np.clip(cos_arc, -1, 1)) @ areas / np.pi
        return np.diff(north, prepend=0, append=1)


def _planck(x: Array) -> Array:
    """The share of a blackbody's power per unit of x = E/kT."""
    return 15 / np.pi**4 * x**3 * np.exp(-x) / -np.expm1(-x)


def _gauss_on_unit_interval() -> tuple[Array, Array]:
    nodes, weights = leggauss(_GAUSS_POINTS)
    return (nodes + 1) / 2, weights / 2
