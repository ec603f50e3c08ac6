"""The background star: its metric and its matter as functions of radius."""

import math
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmt.arrays import Array
from pmt.config.star import StarSettings
from pmt.constants import C_LIGHT, G_NEWTON, KM, M_SUN
from pmt.errors import InputError
from pmt.star.eos import RHO_OUTER, EquationOfState
from pmt.star.family import Family
from pmt.star.matter import Matter
from pmt.star.sources import load_eos
from pmt.star.tov import solve_structure

# Puts the crust's side of the boundary below any jump in density there.
_CRUST_SIDE = 1e-9
_SAMPLES = 128  # in one shell


class Star:
    """A static, spherical star. Radii are Schwarzschild coordinates in cm, up to `radius_cm`."""

    def __init__(self, eos: EquationOfState, ln_p_centre: float) -> None:
        self._eos = eos
        self._ln_p_centre = ln_p_centre
        self._structure = structure = solve_structure(eos.barotrope, ln_p_centre)
        self.notices = list(eos.notices)
        self.mass_g = structure.mass_g
        self.radius_cm = structure.radius_cm
        self.r_outer_cm = structure.radius_at(eos.barotrope.ln_p_at_density(RHO_OUTER))
        self.r_core_cm = structure.radius_at(eos.ln_p_core)
        # Both at r_outer; the gravity is in cm/s².
        self.compactness = 2 * G_NEWTON * self.mass_g / (C_LIGHT**2 * self.r_outer_cm)
        self.gravity = G_NEWTON * self.mass_g / self.r_outer_cm**2 / math.sqrt(1 - self.compactness)

    def __repr__(self) -> str:
        return f"Star({self._eos.name}, {self.mass_g / M_SUN:.4f} M☉, {self.radius_cm / KM:.3f} km)"

    def lapse(self, r: Array | float) -> Array:
        """e^ν, the rate of local clocks as seen from infinity."""
        return self._structure.lapse(np.asarray(r, dtype=float))

    def stretch(self, r: Array | float) -> Array:
        """e^λ, proper length per unit of r."""
        return self._structure.stretch(np.asarray(r, dtype=float))

    def matter(self, r: Array, in_crust: NDArray[np.bool_]) -> Matter:
        """The matter at these radii. `in_crust` picks the side at the crust-core boundary."""
        eos = self._eos
        if eos.crust is None or eos.core is None:
            raise InputError(
                f"{eos.name} has no composition (no eos.compo). It gives a star, as `pmt star` "
                "shows, but that star can neither cool nor evolve a field"
            )
        in_crust = np.array(in_crust, dtype=bool)
        ln_p = self._structure.ln_pressure(np.asarray(r, dtype=float))
        ln_p = np.where(
            in_crust, np.minimum(ln_p, eos.ln_p_core - _CRUST_SIDE), np.maximum(ln_p, eos.ln_p_core)
        )
        n_b = eos.barotrope.baryon_density(ln_p)
        columns: dict[str, Any] = {field.name: np.zeros_like(n_b) for field in fields(Matter)}
        columns |= {"in_crust": in_crust, "rho": eos.barotrope.density(ln_p), "n_b": n_b}
        for region, composition in ((in_crust, eos.crust), (~in_crust, eos.core)):
            for name, values in composition.at(n_b[region]).items():
                columns[name][region] = values
        return Matter(**columns)

    def matter_within(self, inner: Array, outer: Array, in_crust: NDArray[np.bool_]) -> Matter:
        """The matter in many equal volumes of each of these shells, shell by shell."""
        share = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        r = np.cbrt(inner[:, None] ** 3 + np.outer(outer**3 - inner**3, share))
        return self.matter(r.ravel(), np.repeat(in_crust, _SAMPLES))

    def summary(self) -> dict[str, Any]:
        """The star's figures, ready for JSON. Those that do not exist or are unknown are None."""
        barotrope, family = self._eos.barotrope, Family(self._eos)
        core_mass = float(self._structure.enclosed_mass(np.array(self.r_core_cm)))
        return {
            "eos": self._eos.name,
            "mass_msun": round(self.mass_g / M_SUN, 9),  # the digits that the search settles
            "radius_km": self.radius_cm / KM,
            "r_outer_km": self.r_outer_cm / KM,
            "r_core_km": self.r_core_cm / KM,
            "central_density_g_cm3": float(barotrope.density(self._ln_p_centre)),
            "central_baryon_density_fm3": float(barotrope.baryon_density(self._ln_p_centre)),
            "lapse_centre": float(self.lapse(0.0)),
            "lapse_core": float(self.lapse(self.r_core_cm)),
            "lapse_outer": float(self.lapse(self.r_outer_cm)),
            "gravity_cm_s2": self.gravity,
            "compactness": self.compactness,
            "crust_mass_msun": (self.mass_g - core_mass) / M_SUN,
            "max_mass_msun": family.mass(family.heaviest),
            "max_mass_radius_km": solve_structure(barotrope, family.heaviest).radius_cm / KM,
            "table_ends_before_max_mass": family.ends_before_maximum,
            **self._direct_urca(family),
        }

    def _direct_urca(self, family: Family) -> dict[str, Any]:
        core, barotrope = self._eos.core, self._eos.barotrope
        is_open = None if core is None else False
        density = mass = None
        if core is not None and (n_b := core.direct_urca_threshold(core.y_e)) is not None:
            ln_p = max(barotrope.ln_p_at_baryon_density(n_b), self._eos.ln_p_core)
            is_open = self._ln_p_centre > ln_p
            density = float(barotrope.density(ln_p))
            mass = family.mass(ln_p) if ln_p < family.heaviest else None
        return {
            "direct_urca": is_open,
            "direct_urca_density_g_cm3": density,
            "direct_urca_mass_msun": mass,
        }


def build_star(settings: StarSettings) -> Star:
    """Solve for the star that the settings describe."""
    eos = load_eos(settings)
    family = Family(eos)
    if settings.central_density_g_cm3 is None:
        centre = family.centre_for_mass(settings.mass_msun)
    else:
        centre = family.centre_for_density(settings.central_density_g_cm3)
    _refuse_exotic_matter(eos, family, centre)
    star = Star(eos, centre)
    if settings.central_density_g_cm3 is not None:
        star.notices.append(
            f"star.central_density_g_cm3 gives a star of {star.mass_g / M_SUN:.4f} solar masses; "
            "star.mass_msun is not used."
        )
    return star


def _refuse_exotic_matter(eos: EquationOfState, family: Family, centre: float) -> None:
    n_centre = eos.barotrope.baryon_density(centre)
    reached = {name: n_b for name, n_b in eos.exotic.items() if n_b < n_centre}
    if reached:
        onset = min(reached.values())
        # Rounded down, so that the mass in the message is accepted.
        limit = math.floor(1e3 * family.mass(eos.barotrope.ln_p_at_baryon_density(onset))) / 1e3
        raise InputError(
            f"a star of {family.mass(centre):.3f} solar masses from {eos.name} contains "
            f"{', '.join(reached)} (above {onset:.3g} fm⁻³), for which pmt has no physics; "
            f"the largest mass without them is {limit:.3f} solar masses"
        )
