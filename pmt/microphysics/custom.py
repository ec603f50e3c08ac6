"""Physics that a user supplies from Python, and the checks on what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pmt.arrays import Array
from pmt.errors import InputError


@dataclass(frozen=True)
class CustomPhysics:
    """Functions that take the place of built-in physics. Any of them may be left out.

    Each is given NumPy arrays, in the order below, and returns an array of the same shape or one
    number for all. Temperatures and fields are local, not redshifted.

    neutron_singlet, neutron_triplet, proton_singlet
        `f(k_fermi)`: the critical temperature in K, 0 where unpaired, from the Fermi wavenumber
        of that species in 1/fm. They act on the crust's neutrons, the core's neutrons and the
        core's protons. With microphysics.singlet_in_core, the first is tried in the core too.
    envelope
        `f(t_base_kelvin, b_gauss, mu, theta_rad, gravity_cm_s2)`: the effective temperature of
        the surface in K. t_base is taken at 1e10 g/cm³, b is |B| there, mu is |B_r|/|B|, and
        gravity is one number.
    impurity
        `f(density_g_cm3)`: the impurity parameter Q = <(Z − <Z>)²> of the crust.
    heating
        `f(t_yr, r_km, theta_rad, density_g_cm3, temperature_kelvin, b_gauss)`: an extra source
        in erg/cm³/s, negative to cool. t_yr is one number.
    """

    neutron_singlet: Callable[..., ArrayLike] | None = None
    neutron_triplet: Callable[..., ArrayLike] | None = None
    proton_singlet: Callable[..., ArrayLike] | None = None
    envelope: Callable[..., ArrayLike] | None = None
    impurity: Callable[..., ArrayLike] | None = None
    heating: Callable[..., ArrayLike] | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            function = getattr(self, field.name)
            if function is not None and not callable(function):
                raise InputError(f"custom {field.name} must be a function, not {function!r:.60}")


def call_custom(custom: CustomPhysics, name: str, *arguments: Any) -> Array:
    """Call one of the user's functions, and return its result in the arguments' common shape."""
    shape = np.broadcast_shapes(*map(np.shape, arguments))
    if 0 in shape:
        return np.zeros(shape)
    # Copies, so that a function that works in place cannot change the star.
    copies = [
        np.array(np.broadcast_to(each, shape)) if np.ndim(each) else each for each in arguments
    ]
    try:
        returned = getattr(custom, name)(*copies)
        values = np.asarray(returned)
    except Exception as error:
        raise InputError(
            f"custom {name} failed when given arrays of shape {shape}: "
            f"{type(error).__name__}: {error}"
        ) from error
    if values.dtype.kind not in "fiu":
        raise InputError(f"custom {name} must return real numbers, not {returned!r:.60}")
    if values.shape not in ((), shape):
        raise InputError(f"custom {name} returned shape {values.shape} for arguments of {shape}")
    values = np.full(shape, values, dtype=float)

    valid, rule = np.isfinite(values), "finite"
    if name == "envelope":
        valid, rule = valid & (values > 0), "finite and positive"
    elif name != "heating":
        valid, rule = valid & (values >= 0), "finite and not negative"
    if not valid.all():
        first = np.argmin(valid)
        given = ", ".join(f"{np.broadcast_to(each, shape).flat[first]:.4g}" for each in arguments)
        raise InputError(f"custom {name}({given}) returned {values.flat[first]:g}; must be {rule}")
    return values
