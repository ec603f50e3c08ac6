"""The composition of crust and core, tabulated against the baryon density n_b [fm⁻³]."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pmt.arrays import Array
from pmt.star.skyrme import SLY4_FORCE, SkyrmeForce

# R_p / A^(1/3) [fm] where a model gives no nuclear size; within 12 % of the radii of SLy4.
NUCLEAR_RADIUS_FM = 1.15


@dataclass(frozen=True)
class CrustComposition:
    """Nuclei, electrons and free neutrons. The fields are named as in `Matter`."""

    n_b: Array
    y_e: Array
    y_n: Array
    z: Array
    a: Array
    outer: NDArray[np.bool_]  # the rows of the outer crust
    radius_fm: Array | float = NUCLEAR_RADIUS_FM  # R_p / A^(1/3)
    force: SkyrmeForce = SLY4_FORCE  # for the effective mass of the free neutrons

    def at(self, n_b: Array) -> dict[str, Array]:
        """Fields of `Matter`, linear in ln n_b but for the outer crust, whose nuclides are whole.

        Between the last row and the core, the last row holds.
        """
        rows = np.arange(self.n_b.size)
        place = np.interp(np.log(n_b), np.log(self.n_b), rows)
        place = np.where(self.outer[place.astype(int)], np.rint(place), place)
        # Only the charge outside nuclei is interpolated, so that matter stays neutral.
        unbound_charge = self.y_e - self.z * (1 - self.y_n) / self.a
        z, a, y_n, charge, radius = (
            np.interp(place, rows, np.broadcast_to(column, rows.shape))
            for column in (self.z, self.a, self.y_n, unbound_charge, self.radius_fm)
        )
        volume = 4 * np.pi / 3 * radius**3 * n_b * (1 - y_n)
        m_n_eff, _ = self.force.effective_masses(y_n * n_b / (1 - volume), np.zeros_like(n_b))
        return {
            "y_e": z * (1 - y_n) / a + charge,
            "y_n": y_n,
            "z": z,
            "a": a,
            "nuclear_volume": volume,
            "m_n_eff": m_n_eff,
            "m_p_eff": np.ones_like(n_b),
        }


@dataclass(frozen=True)
class CoreComposition:
    """Uniform matter. The fields are named as in `Matter`."""

    n_b: Array
    y_e: Array
    y_mu: Array
    y_p: Array
    y_n: Array
    m_n_eff: Array
    m_p_eff: Array

    @classmethod
    def from_force(cls, force: SkyrmeForce, n_b: Array) -> Self:
        y_e, y_mu = force.beta_equilibrium(n_b)
        y_p = y_e + y_mu
        masses = force.effective_masses((1 - y_p) * n_b, y_p * n_b)
        return cls(n_b, y_e, y_mu, y_p, 1 - y_p, *masses)

    def at(self, n_b: Array) -> dict[str, Array]:
        """Fields of `Matter`, linear in ln n_b."""
        ln_n, ln_rows = np.log(n_b), np.log(self.n_b)
        names = ("y_e", "y_mu", "y_p", "y_n", "m_n_eff", "m_p_eff")
        return {name: np.interp(ln_n, ln_rows, getattr(self, name)) for name in names}

    def direct_urca_threshold(self, y_lepton: Array) -> float | None:
        """The lowest n_b with k_Fn ≤ k_Fp + k_Fl (Lattimer et al. 1991, PRL 66, 2701), if any."""
        margin = np.cbrt(self.y_p) + np.cbrt(y_lepton) - np.cbrt(self.y_n)
        if not np.any(margin >= 0):
            return None
        first = int(np.argmax(margin >= 0))
        pair = slice(max(first - 1, 0), first + 1)
        return float(np.exp(np.interp(0.0, margin[pair], np.log(self.n_b[pair]))))
