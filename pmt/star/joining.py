"""From a table as read to an equation of state that runs from the surface to the centre."""

import numpy as np

from pmt.arrays import Array
from pmt.errors import InputError
from pmt.star.built_in import SLY4_N_CORE
from pmt.star.eos import RHO_OUTER, Barotrope, EquationOfState
from pmt.star.table import Table

# Rows of equal pressure are a jump in density, which becomes a ramp this wide in ln P.
_JUMP_WIDTH = 1e-11
# Equal pressures may differ by this much once printed, as CompOSE stores P/n_b.
_ROUNDING = 1e-6
# A table with more rows than this is so fine that only its sharpest kinks matter.
_MAX_KINKS = 400
# The largest ratio of n_b that is bridged between a crust and a core.
_MAX_GAP = 3.0


def has_crust(table: Table) -> bool:
    """Whether a table reaches the envelope, and with nuclei if its composition is known."""
    if table.crust is None and table.core is not None:
        return False
    lowest = 0 if table.crust is None else np.searchsorted(table.n_b, table.crust.n_b[0])
    return bool(table.rho[lowest] <= RHO_OUTER)


def with_own_crust(table: Table) -> EquationOfState:
    """A unified table. Its core begins at the first row without nuclei."""
    barotrope, notices = table_barotrope(table)
    if table.core is None:
        n_core = SLY4_N_CORE
        notices += (
            f"{table.name} has no composition, so its stars cannot be evolved, and the crust-core "
            f"boundary is taken from SLy4, at {n_core} fm⁻³.",
        )
    else:
        n_core = float(table.core.n_b[0])
    _check_gap(table, n_core if table.crust is None else table.crust.n_b[-1], barotrope, n_core)
    return EquationOfState(
        table.name,
        barotrope,
        barotrope.ln_p_at_baryon_density(n_core),
        table.crust,
        table.core,
        table.exotic,
        table.notices + notices,
    )


def with_joined_crust(table: Table, donor: EquationOfState | Table) -> EquationOfState:
    """The core of a table under the crust of a built-in equation of state or of another table.

    The core's rows start with the first that exceeds the base of the crust in P, ρ and n_b.
    """
    assert donor.crust is not None
    core, notices = table_barotrope(table)
    if isinstance(donor, Table):
        crust, about_rows = table_barotrope(donor)
        notices += donor.notices + about_rows
    else:
        crust = donor.barotrope
    ln_p_base = crust.ln_p_at_baryon_density(donor.crust.n_b[-1])
    rho_base, n_base = float(crust.density(ln_p_base)), float(crust.baryon_density(ln_p_base))
    base = np.array([[ln_p_base], [np.log(rho_base)], [np.log(n_base)]])

    inner = _columns(core)
    is_core = np.all(inner > base, axis=0)
    if table.core is not None:
        is_core &= core.ln_n >= np.log(table.core.n_b[0])
    inner = inner[:, is_core]
    n_first = float(np.exp(inner[2, 0])) if is_core.any() else np.inf
    _check_gap(table, n_base, core, n_first)
    ln_p, ln_rho, ln_n = np.hstack([_columns(crust)[:, crust.ln_p < ln_p_base], base, inner])
    kinks = np.concatenate(
        [crust.kinks[crust.kinks < ln_p_base], [ln_p_base], core.kinks[core.kinks > inner[0, 0]]]
    )
    lack = "has its own crust replaced" if has_crust(table) else "has no complete crust"
    notices += (
        f"{table.name} {lack}: pmt uses the crust of {donor.name} up to {rho_base:.4g} g/cm³ and "
        f"the table from {n_first:.3g} fm⁻³ on. The choice of crust (star.crust) can move the "
        "radius by 0.3 km.",
    )
    if table.core is None:
        notices += (f"{table.name} has no composition, so its stars cannot be evolved.",)
    return EquationOfState(
        table.name,
        Barotrope(ln_p, ln_rho, ln_n, np.append(kinks, inner[0, 0])),
        # A crust table ends at a row, not at the boundary, just as the crust of a unified table.
        float(inner[0, 0]) if isinstance(donor, Table) else ln_p_base,
        donor.crust,
        table.core,
        table.exotic,
        table.notices + notices,
    )


def table_barotrope(table: Table) -> tuple[Barotrope, tuple[str, ...]]:
    """The rows in which P and ρ do not fall, and a notice of the others."""
    highest = np.maximum.accumulate(table.pressure)
    keep = (table.pressure > 0) & (table.pressure >= highest * (1 - _ROUNDING))
    keep[keep] = table.rho[keep] == np.maximum.accumulate(table.rho[keep])
    if 2 * keep.sum() <= keep.size:
        raise InputError(
            f"{table.name}: the pressure rises with density in only {keep.sum()} of "
            f"{keep.size} rows, the last at n_b = {table.n_b[keep].max(initial=0):.4g} fm⁻³"
        )
    ln_p, ln_rho, ln_n = np.log([table.pressure[keep], table.rho[keep], table.n_b[keep]])
    ramp = _JUMP_WIDTH * np.arange(ln_p.size)
    ln_p = ln_p + (np.maximum.accumulate(ln_p - ramp) - (ln_p - ramp))
    sharpness = np.abs(np.diff(np.diff(ln_rho) / np.diff(ln_p)))
    kinks = np.sort(ln_p[1:-1][np.argsort(sharpness, kind="stable")[-_MAX_KINKS:]])
    notices: tuple[str, ...] = ()
    if (dropped := table.n_b[~keep]).size:
        notices = (
            f"{table.name}: pressure or density fails to rise in {dropped.size} of {keep.size} "
            f"rows, the first at n_b = {dropped[0]:.4g} fm⁻³; the structure leaves them out.",
        )
    return Barotrope(ln_p, ln_rho, ln_n, kinks), notices


def _columns(barotrope: Barotrope) -> Array:
    return np.array([barotrope.ln_p, barotrope.ln_rho, barotrope.ln_n])


def _check_gap(table: Table, n_crust: float, core: Barotrope, n_core: float) -> None:
    if (n_last := np.exp(core.ln_n[-1])) < 2 * n_crust:
        raise InputError(f"{table.name} ends at n_b = {n_last:.3g} fm⁻³, too low for a star's core")
    if n_core > _MAX_GAP * n_crust:
        raise InputError(
            f"{table.name}: the crust ends at n_b = {n_crust:.3g} fm⁻³, and no row of the core has "
            f"a higher pressure within {_MAX_GAP:g} times that density; choose another star.crust"
        )
