"""Spin-down under the torque of the evolving dipole. The spin does not act back on the field."""

import math
from dataclasses import dataclass

import numpy as np

from pmt.arrays import Array
from pmt.constants import C_LIGHT, YEAR
from pmt.errors import InputError, NumericalError

# (κ0, κ1, κ2) of the torque law in `evolve_spin`.
MAGNETOSPHERES = {
    "force-free": (1.0, 1.0, 1.0),  # Spitkovsky 2006, with alignment
    "philippov14": (1.0, 1.2, 1.0),  # the force-free fit of Philippov et al. 2014
    "vacuum": (0.0, 2 / 3, 2 / 3),
}
# The star behind the fields that catalogues quote.
CANONICAL_RADIUS_KM = 10.0
CANONICAL_INERTIA_G_CM2 = 1e45


def torque_constant(radius_cm: float, inertia_g_cm2: float) -> float:
    """β = π² R⁶/(I c³), in s/G²."""
    return math.pi**2 * radius_cm**6 / (inertia_g_cm2 * C_LIGHT**3)


# P Ṗ/B² of an orthogonal canonical star in vacuum, which gives B = 6.4e19 √(P Ṗ) G at the pole.
CANONICAL_TORQUE = 2 / 3 * torque_constant(1e5 * CANONICAL_RADIUS_KM, CANONICAL_INERTIA_G_CM2)


def require_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} must lie between {low:g} and {high:g}, not {value:g}.")


@dataclass(frozen=True)
class Rotator:
    """A star's spin at birth and the law that slows it."""

    period_s: float
    inclination_deg: float  # between the spin and the dipole
    magnetosphere: str
    align: bool  # if false, the inclination keeps its value
    beta: float  # see `torque_constant`

    def __post_init__(self) -> None:
        require_range("period_s", self.period_s, 1e-4, 1e6)
        require_range("inclination_deg", self.inclination_deg, 0, 90)
        if self.magnetosphere not in MAGNETOSPHERES:
            known = ", ".join(MAGNETOSPHERES)
            raise InputError(f"Unknown magnetosphere {self.magnetosphere!r}; choose from {known}.")


def evolve_spin(t_yr: Array, b_dipole_gauss: Array, rotator: Rotator) -> dict[str, Array]:
    """The spin at each age, given the polar dipole field there (Philippov et al. 2014):

        P dP/dt = β B² (κ0 + κ1 sin²χ),      dχ/dt = −κ2 β B² sin χ cos χ/P².

    The braking index is n = 2 − P P̈/Ṗ². Where the torque vanishes, it and the characteristic
    age are not finite.
    """
    k0, k1, k2 = MAGNETOSPHERES[rotator.magnetosphere]
    t = t_yr * YEAR
    drive = rotator.beta * b_dipole_gauss**2
    # The field enters only through this integral, in units of the initial P².
    action = np.cumsum(np.diff(t, prepend=t[0]) * (drive + np.roll(drive, 1)) / 2)
    action /= rotator.period_s**2

    chi_0 = math.radians(rotator.inclination_deg)
    if rotator.align and 0 < rotator.inclination_deg < 90 and action[-1] > 0:
        growth, chi = _align(action, chi_0, k0, k1, k2)
    else:
        k2 *= rotator.align
        growth = np.sqrt(1 + 2 * (k0 + k1 * math.sin(chi_0) ** 2) * action)
        chi = np.full_like(t, chi_0)

    period = rotator.period_s * growth
    sin2 = np.sin(chi) ** 2
    torque = k0 + k1 * sin2
    pdot = drive * torque / period
    b_rate = np.gradient(b_dipole_gauss, t) if len(t) > 1 else np.full(1, np.nan)
    with np.errstate(all="ignore"):
        age = period / (2 * pdot)
        from_alignment = 2 * k1 * k2 * (1 - sin2) * (sin2 / torque) / torque
        index = 3 - 4 * age * b_rate / b_dipole_gauss + from_alignment
    return {
        "t_yr": t_yr,
        "period_s": period,
        "pdot": pdot,
        "inclination_deg": np.degrees(chi),
        "characteristic_age_yr": age / YEAR,
        "braking_index": index,
        "b_inferred_gauss": np.sqrt(period * pdot / CANONICAL_TORQUE),
    }


def _align(action: Array, chi_0: float, k0: float, k1: float, k2: float) -> tuple[Array, Array]:
    """P/P₀ and χ. In ln P and ln tan χ against ln(1 + action), no spin or field is stiff."""
    from scipy.integrate import solve_ivp

    def rates(x: float, state: Array) -> list[float]:
        ln_growth, ln_tan = state
        pace = np.exp(x - 2 * ln_growth)
        return [pace * (k0 + k1 / (1 + np.exp(-2 * ln_tan))), -pace * k2]

    x = np.log1p(action)
    start = [0.0, math.log(math.tan(chi_0))]
    with np.errstate(over="ignore"):  # once aligned, cot χ is infinite
        path = solve_ivp(
            rates, (0, x[-1]), start, "DOP853", dense_output=True, rtol=1e-11, atol=1e-12
        )
    if not path.success:
        raise NumericalError(f"The spin could not be integrated: {path.message}")
    ln_growth, ln_tan = path.sol(x)
    return np.exp(ln_growth), np.arctan(np.exp(ln_tan))
