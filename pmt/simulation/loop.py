"""The main loop, as in the flowchart of Viganò et al. 2021.

    structure, grid and microphysics; the field and the temperature at birth
    each step:  foresee the temperature, and take the field's coefficients from it
                evolve the field in many small steps, collecting its heat   (crust failures)
                give the new field to conduction, the neutrinos and the envelope
                advance the temperature with that heat

The spin is worked out afterwards, from the history.
"""

from collections.abc import Mapping
from typing import Any, Self

from pmt.config import Model
from pmt.constants import KM, YEAR
from pmt.errors import NumericalError
from pmt.magnetic.field import FieldError, FieldFunctions, Surface
from pmt.microphysics import CustomPhysics
from pmt.parallel.team import Team
from pmt.simulation import assembly
from pmt.simulation.cooling import COLUMNS
from pmt.simulation.magnetism import Pieces
from pmt.simulation.setting import Setting
from pmt.simulation.state import Within, under
from pmt.thermal.stepper import HeatError

# Between two looks at the field's spectrum, which changes slowly and costs a tenth of a step.
RESOLUTION_STEPS = 8


class Simulation:
    """One star. Every method is collective; use it as a context manager."""

    def __init__(
        self,
        model: Model,
        team: Team,
        custom: CustomPhysics | None = None,
        initial_field: FieldFunctions | None = None,
    ) -> None:
        self._schedule = assembly.build_schedule(model)
        self.setting = setting = Setting(model, team, custom, initial_field is not None)
        with setting.freed_on_failure():
            self.magnetism = assembly.build_magnetism(setting, initial_field)
            self.cooling = assembly.build_cooling(setting, self.magnetism)
        self.stresses = assembly.build_stresses(setting, self.magnetism, self.cooling)
        self._audit = assembly.build_audit(model, self.magnetism, self.cooling)
        self.notices, self.seconds = setting.notices, setting.stopwatch.seconds
        self.stack = self.cooling.equation.solver.name if self.cooling else "no linear solver"
        self.t_yr, self.steps, self._dt_yr = 0.0, 0, 0.0
        self._take_stock(self.magnetism.on_surface())

    def step(self, until_yr: float) -> None:
        """One step of the temperature, holding many of the field. It never passes `until_yr`."""
        end_yr = self._schedule.end_of_step(self.t_yr, until_yr, self.cooling)
        dt, parts = (end_yr - self.t_yr) * YEAR, self._schedule.parts
        try:
            heat = [self._evolve_field(part * dt / parts, dt / parts) for part in range(parts)]
            surface = self.magnetism.on_surface()
            self._evolve_temperature(dt, heat, surface)
        except (FieldError, HeatError) as error:
            raise NumericalError(
                f"At an age of {self.t_yr:.6g} yr, near r = {error.r / KM:.3f} km and "
                f"θ = {error.theta:.3f} rad, {error}."
            ) from None
        self.t_yr, self._dt_yr, self.steps = end_yr, end_yr - self.t_yr, self.steps + 1
        self._take_stock(surface)

    def _evolve_field(self, start: float, duration: float) -> Pieces:
        """With the coefficients at the temperature foreseen for the middle of the interval."""
        thermometer: Any = self.cooling and self.cooling.thermometer(start + duration / 2)
        heat = self.magnetism.advance(duration, thermometer)
        if self.stresses:
            start_yr = self.t_yr + start / YEAR
            self.stresses.follow(start_yr, duration / YEAR, self.magnetism.in_cells(), thermometer)
        return heat

    def _evolve_temperature(self, dt: float, heat: list[Pieces], surface: Surface) -> None:
        if self.cooling:
            if self.setting.has_field:
                self.cooling.feel(self.magnetism.in_cells(), surface)
            self.cooling.advance(self.t_yr * YEAR, dt, heat)

    def _take_stock(self, surface: Surface) -> None:
        """Make the history's row, audit it, and see whether the run can go on."""
        cooling = self.cooling
        self._row = {"t_yr": self.t_yr, "dt_yr": self._dt_yr, **self.magnetism.record(surface)}
        self._row |= cooling.record() if cooling else dict.fromkeys(COLUMNS, 0.0)
        self._audit.enter(self._row, cooling.range_counts() if cooling else {})
        if self.steps % RESOLUTION_STEPS == 0:
            self._audit.enter_resolution(self.magnetism.trust())
        if cooling and not cooling.evolves:
            self._audit.end_thermal_books()
        self.stop_reason = cooling.stop_reason() if cooling else None

    def record(self) -> dict[str, float]:
        """The present row of the history."""
        return dict(self._row)

    def snapshot(self) -> dict[str, Any]:
        fields = {"t_yr": self.t_yr, **self.setting.snapshot(), **self.magnetism.snapshot()}
        return fields | (self.cooling.snapshot() if self.cooling else {})

    def trust(self) -> dict[str, Any]:
        figures = self.magnetism.trust() | (self.cooling.trust() if self.cooling else {})
        return self._audit.statement(figures)

    def state(self) -> dict[str, Any]:
        """All that a restart needs."""
        return {
            "t_yr": self.t_yr,
            "dt_yr": self._dt_yr,
            "steps": self.steps,
            **under("field", self.magnetism.state()),
            **under("heat", self.cooling.state() if self.cooling else {}),
            **under("audit", self._audit.state()),
            **(self.stresses.failures.state() if self.stresses else {}),
        }

    def restore(self, stored: Mapping[str, Any]) -> None:
        self.t_yr, self._dt_yr = float(stored["t_yr"][()]), float(stored["dt_yr"][()])
        self.steps = int(stored["steps"][()])
        self.magnetism.restore(Within("field", stored))
        surface = self.magnetism.on_surface()
        if self.cooling:
            self.cooling.feel(self.magnetism.in_cells(), surface)
            self.cooling.restore(Within("heat", stored), self.t_yr * YEAR)
        if self.stresses:
            self.stresses.restore(stored, self.magnetism.in_cells())
        self._take_stock(surface)
        self._audit.restore(Within("audit", stored))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self.setting.exits.__exit__(*failure)
