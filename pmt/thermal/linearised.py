"""The thermal step of Viganò et al. 2021 (§3.2): backward Euler, linearised about the old T̃.

    [dU/dx + dt d(outflow)/dx] δ = heat - dt outflow,        T̃ → T̃ (1 + δ)

It is of first order, and keeps the heat content only as far as that is linear in T̃ over a step.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.thermal.equation import HeatEquation
from pmt.thermal.stepper import HeatError

FLOOR_KELVIN = 1e6  # local


class SolveError(HeatError):
    def __str__(self) -> str:
        return "the linearised heat equation has no finite solution"


class LinearisedTemperature:
    """x = ln(e^ν T) as a flat vector of the equation's layout, with one solve in each step."""

    def __init__(self, equation: HeatEquation, x: Array) -> None:
        self.books = dict.fromkeys(("radiated", "extra", "floored_cells"), 0.0)
        self.use(equation, x, 0.0)
        self.books["content_at_birth"] = float(equation.team.sum(self.now.content.sum()))

    def use(self, equation: HeatEquation, x: Array, t: float) -> None:
        """Go on from age t [s] with this equation, which may have another layout."""
        self.equation, self.x, self.drift = equation, x, np.zeros_like(x)
        layout = equation.layout
        self._floor = np.log(FLOOR_KELVIN * layout.spread(layout.grid.lapse))
        if equation.isothermal:
            layout.inner(self._floor)[:] = layout.inner(self._floor).max(initial=0)
        self.now = equation.terms(t, x)

    @property
    def content_at_birth(self) -> float:
        """Spread evenly over the ranks and their unknowns; only the sum outlives a new layout."""
        return self.books["content_at_birth"] / (self.equation.team.size * len(self.x))

    def advance(self, t: float, dt: float, heat: Array) -> None:
        """One step from age t [s], taking in the heat released during it [erg]."""
        equation, now = self.equation, self.now
        residual = heat - dt * equation.outflow(self.x, now, linearise=True)
        # A sink that weakens with temperature must not make the matrix singular.
        neutrino_slope = np.maximum(now.neutrino_slope, 0)
        extra_slope = np.minimum(now.extra_slope, 0)
        diagonal = now.content_slope + dt * (neutrino_slope - extra_slope)
        equation.factorise(diagonal, dt)
        change = equation.solve(diagonal, residual)

        lowest = np.expm1(self._floor - self.x)
        radiated = now.neutrinos.sum() + neutrino_slope @ change
        radiated += now.escape[0].sum() + equation.escape_change(now, change)
        extra = np.sum(now.extra + extra_slope * change)
        totals = equation.team.sum([dt * radiated, dt * extra, np.sum(change < lowest)])
        if not np.isfinite(totals).all():
            raise SolveError(*equation.layout.worst_place(residual))
        for name, total in zip(("radiated", "extra", "floored_cells"), totals, strict=True):
            self.books[name] += float(total)
        self.x = self.x + np.log1p(np.maximum(change, lowest))
        self.now = equation.terms(t + dt, self.x)

    def state(self) -> dict[str, Any]:
        return self.books | self.equation.layout.store("ln_temperature", self.x)

    def restore(self, stored: Mapping[str, Any], t: float) -> None:
        """The equation must already have the layout and the field of that age."""
        self.books = {name: float(stored[name][()]) for name in self.books}
        self.equation.layout.fetch(stored, "ln_temperature", self.x)
        self.now = self.equation.terms(t, self.x)
