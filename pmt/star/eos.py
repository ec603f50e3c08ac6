"""An equation of state of cold matter: its pressure and, for cooling, its composition."""

from dataclasses import dataclass, field

import numpy as np

from pmt.arrays import Array
from pmt.star.composition import CoreComposition, CrustComposition

# The simulated star ends at this density [g/cm³]; the envelope lies above.
RHO_OUTER = 1e10


@dataclass(frozen=True)
class Barotrope:
    """Logarithms of P [dyn/cm²], ρ [g/cm³] and n_b [fm⁻³], all rising, and linear between rows."""

    ln_p: Array
    ln_rho: Array
    ln_n: Array
    # The ln P at which the slope jumps, where an integration should end a step.
    kinks: Array = field(default_factory=lambda: np.empty(0))

    def density(self, ln_p: Array | float) -> Array:
        return np.asarray(np.exp(np.interp(ln_p, self.ln_p, self.ln_rho)))

    def baryon_density(self, ln_p: Array | float) -> Array:
        return np.asarray(np.exp(np.interp(ln_p, self.ln_p, self.ln_n)))

    def ln_p_at_density(self, rho: float) -> float:
        return float(np.interp(np.log(rho), self.ln_rho, self.ln_p))

    def ln_p_at_baryon_density(self, n_b: float) -> float:
        return float(np.interp(np.log(n_b), self.ln_n, self.ln_p))


@dataclass(frozen=True)
class EquationOfState:
    """Matter from the surface to the centre, whether built in or read from a table."""

    name: str
    barotrope: Barotrope
    ln_p_core: float  # at the crust-core boundary
    crust: CrustComposition | None
    core: CoreComposition | None
    # Species that pmt has no physics for, each with the highest n_b [fm⁻³] known to be free of it.
    exotic: dict[str, float] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
