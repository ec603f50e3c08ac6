"""Adaptive, second-order, L-stable steps of the heat equation.

The method is Alexander's (1977) two-stage SDIRK on the heat content, with γ = 1 - 1/√2:

    U(x₁) = U(x₀) + γ dt f(x₁),        U(x₂) = U(x₀) + (1 - γ) dt f(x₁) + γ dt f(x₂)

Both stages can share one factorisation. Since U itself is advanced, energy is conserved to the
tolerance of the Newton iteration, however steeply the heat capacity varies.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pmt.arrays import Array
from pmt.constants import YEAR
from pmt.thermal.equation import HeatEquation, Terms

GAMMA = 1 - np.sqrt(0.5)
# Third-order quadrature weights at 0, γ and 1, less the method's own.
_THIRD = 1 / (6 * GAMMA * (1 - GAMMA))
_ERROR_WEIGHTS = (0.5 - _THIRD * (1 - GAMMA), _THIRD - 1 + GAMMA, 0.5 - _THIRD * GAMMA - GAMMA)

NEWTON_SHARE = 0.1  # of the step's tolerance, for the last correction in any cell
# Neutrinos make the star forget its first weeks, so their steps may err up to ten times more.
SETTLING_TIME = 0.3 * YEAR
MAX_ITERATIONS = 14
MAX_FAILURES = 40  # in a row, each of which cuts the step
ISOTHERMAL_SPREAD = 1e-4  # in ln T across the core


class HeatError(ArithmeticError):
    """No step converges. Raised on every rank, with the place [cm, rad]."""

    def __init__(self, r: float, theta: float) -> None:
        super().__init__("the heat equation could not be solved, even with a far shorter step")
        self.r, self.theta = r, theta


class _Stage(NamedTuple):
    x: Array
    content: Array
    diagonal: Array
    radiated: float  # this rank's powers [erg/s]
    extra: float


class _Jumps:
    """Several neutrino fits jump, and Newton's method hops for ever across a solution on a jump."""

    def __init__(self) -> None:
        self._last: tuple[Array, Array, Array] | None = None

    def steepen(self, x: Array, terms: Terms) -> None:
        """Give the losses the steepest secant seen so far, wherever it dwarfs their tangent."""
        steepest = np.zeros_like(x)
        if self._last:
            last_x, last_losses, steepest = self._last
            change = x - last_x
            secant = (terms.neutrinos - last_losses) * change / (change**2 + 1e-18)
            steepest = np.maximum(steepest, secant)
            slope = terms.neutrino_slope
            terms.neutrino_slope = np.where(steepest > 3 * np.abs(slope), steepest, slope)
        self._last = x, terms.neutrinos, steepest


def _within(values: Array, limit: float) -> Array:
    return np.minimum(np.maximum(values, -limit), limit)


class Temperature:
    """The evolving temperature: x = ln(e^ν T) as a flat vector of the equation's layout."""

    def __init__(self, equation: HeatEquation, x: Array, tolerance: float) -> None:
        self.equation, self.x, self._tolerance = equation, x, tolerance
        self._team, self._layout = equation.team, equation.layout
        self.drift = np.zeros_like(x)  # dx/dt
        self._last_rate = np.zeros_like(x)  # dU/dt
        self._worst = np.zeros_like(x)
        self.books = dict.fromkeys(("radiated", "extra", "rejected_steps", "dt"), 0.0)
        self.now: Terms = equation.terms(0.0, x)
        self.content_at_birth = self.now.content
        rate = np.abs(equation.outflow(x, self.now)) / self.now.content_slope
        self.books["dt"] = float(10 * tolerance / (self._team.max(rate.max()) + 1e-100))

    def advance(self, t: float, duration: float, early_heat: Array, late_heat: Array) -> None:
        """Evolve from age t [s], taking in the heat released in each half of the duration [erg]."""
        mean = (early_heat + late_heat) / duration
        limit = 2 * np.abs(mean)  # keeps the linear rate from changing sign
        slope = np.clip(4 * (late_heat - early_heat) / duration, -limit, limit)
        done, failures = 0.0, 0
        while done < 1:
            count = np.ceil((1 - done) * duration / self.books["dt"] - 0.1) or 1
            part = (1 - done) / count
            shares = (done + GAMMA * part, done + part if count > 1 else 1.0)
            powers = [mean + slope * (share - 0.5) for share in shares]
            if self._try_step(t + done * duration, part * duration, powers, shares):
                done, failures = shares[1], 0
            else:
                self.books["rejected_steps"] += 1
                failures += 1
                if failures > MAX_FAILURES:
                    raise HeatError(*self._layout.worst_place(self._worst))
        self._merge_isothermal_core(t + duration)

    def take_step(self, t: float, dt: float) -> None:
        """One step without heating, whatever its error: for measuring the order."""
        if not self._try_step(t, dt, [np.zeros_like(self.x)] * 2, (1, 1), largest_error=np.inf):
            raise HeatError(*self._layout.worst_place(self._worst))

    def _try_step(
        self,
        t: float,
        dt: float,
        powers: list[Array],
        shares: tuple[float, float],
        largest_error: float = 2.5,
    ) -> bool:
        """Each stage has its heating power, and its share of the way from old field to new."""
        equation, weight, start = self.equation, GAMMA * dt, self.now.content
        equation.look_at_field(shares[0])
        guess = self.x + _within(weight * self.drift, 0.3)
        first = self._stage(t + weight, weight, start + weight * powers[0], guess, fresh=True)
        if first:
            first_rate = (first.content - start) / weight
            base = start + (dt - weight) * first_rate
            guess = first.x + _within((first.x - self.x) * (1 / GAMMA - 1), 0.3)
            equation.look_at_field(shares[1])
            last = self._stage(t + dt, weight, base + weight * powers[1], guess, fresh=False)
        if not first or not last:
            self.books["dt"] = dt / 3
            return False

        last_rate = (last.content - base) / weight
        rates = (self._last_rate if t > 0 else first_rate, first_rate, last_rate)
        defect = dt * sum(w * rate for w, rate in zip(_ERROR_WEIGHTS, rates, strict=True))
        # The solve filters out the stiff cells, whose errors do not last.
        error = self._norm(self.equation.solve(last.diagonal, defect)) / self._tolerance  # type: ignore[arg-type]
        error /= min(max(SETTLING_TIME / (t + dt), 1), 10)
        proposal = dt * float(np.clip(0.9 * (error + 1e-30) ** (-1 / 3), 0.2, 2.0))
        # A step that was cut short to land on an output says nothing against the longer one.
        self.books["dt"] = max(proposal, self.books["dt"]) if error < 0.09 else proposal
        if error > largest_error:
            return False

        amounts = (dt - weight) * np.array(first[-2:]) + weight * np.array(last[-2:])
        radiated, extra = self._team.sum(amounts).tolist()
        self.books["radiated"] += radiated
        self.books["extra"] += extra
        self.drift = (last.x - self.x) / dt
        self.x, self._last_rate = last.x, last_rate
        self.now = self.equation.terms(t + dt, self.x)
        return True

    def _stage(
        self, t: float, weight: float, target: Array, x: Array, fresh: bool
    ) -> _Stage | None:
        """Solve U(x) + weight × outflow(x) = target, refactorising when convergence slows."""
        equation, previous, jumps = self.equation, np.inf, _Jumps()
        for iteration in range(1, MAX_ITERATIONS + 1):
            terms = equation.terms(t, x)
            if iteration > 2:
                jumps.steepen(x, terms)
            residual = target - terms.content - weight * equation.outflow(x, terms, fresh)
            # A sink that weakens with temperature must not make the matrix singular.
            sinks = weight * (terms.neutrino_slope - terms.extra_slope)
            diagonal = terms.content_slope + np.maximum(sinks, -0.5 * terms.content_slope)
            if fresh:
                equation.factorise(diagonal, weight)
            step = equation.solve(diagonal, residual)
            size = max(step.max(), -step.min())
            self._worst = step if size < np.inf else residual
            size = float(self._team.max(size if size < np.inf else np.inf))
            if size == np.inf:
                return None
            if size < NEWTON_SHARE * self._tolerance:
                radiated = terms.neutrinos.sum() + terms.neutrino_slope @ step
                radiated += terms.escape[0].sum() + equation.escape_change(terms, step)
                extra = np.sum(terms.extra + terms.extra_slope * step) if equation.heating else 0.0
                content = terms.content + terms.content_slope * step
                return _Stage(x + step, content, diagonal, radiated, float(extra))
            x = x + _within(step * 0.5 if size > 0.9 * previous else step, 0.4)
            fresh, previous = size > 0.2 * previous and not fresh, size
        return None

    def _norm(self, error: Array) -> float:
        """The larger of the rms over the inner column and the rms over the cells."""
        layout, slab = self._layout, self._layout.slab
        squares = self._team.sum(
            [(layout.inner(error) ** 2).sum(), (layout.cells(error) ** 2).sum()]
        )
        return float(
            np.sqrt((squares / [slab.first, (slab.end - slab.first) * layout.shape[1]]).max())
        )

    def _merge_isothermal_core(self, t: float) -> None:
        """Make the column one unknown, once heat has had time to cross it and has evened it out."""
        equation, layout = self.equation, self._layout
        if equation.isothermal:
            return
        inner = layout.inner(self.x)
        even = layout.slab.is_lowest and np.ptp(inner) < ISOTHERMAL_SPREAD
        if self._team.broadcast(bool(even and t > equation.column_diffusion_time(self.now))):
            equation.isothermal = True
            if layout.slab.is_lowest:
                capacity = layout.inner(self.now.content_slope)
                for values in (inner, layout.inner(self.drift)):
                    values[:] = np.average(values, weights=capacity)
            self.now = equation.terms(t, self.x)

    def state(self) -> dict[str, Any]:
        stored: dict[str, Any] = {**self.books, "isothermal": int(self.equation.isothermal)}
        for name, flat in self._vectors().items():
            stored |= self._layout.store(name, flat)
        return stored

    def restore(self, stored: Mapping[str, Any], t: float) -> None:
        """The equation must already have the field of that age."""
        self.books = {name: float(stored[name][()]) for name in self.books}
        self.equation.isothermal = bool(stored["isothermal"][()])
        for name, flat in self._vectors().items():
            self._layout.fetch(stored, name, flat)
        self.now = self.equation.terms(t, self.x)

    def _vectors(self) -> dict[str, Array]:
        return {"ln_temperature": self.x, "drift": self.drift, "heat_rate": self._last_rate}
