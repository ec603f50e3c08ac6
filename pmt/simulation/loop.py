"""The main loop of Viganò et al. 2021: coefficients, field, heat released, temperature."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

from pmt.config import Model
from pmt.constants import KM, YEAR
from pmt.errors import NumericalError
from pmt.magnetic.field import FieldError, FieldFunctions
from pmt.microphysics import CustomPhysics
from pmt.parallel.team import Team
from pmt.simulation import vigano21
from pmt.simulation.audit import Audit
from pmt.simulation.cooling import COLUMNS, Cooling
from pmt.simulation.magnetism import Pieces, build_magnetism
from pmt.simulation.schedule import AdaptiveSchedule, FixedSchedule
from pmt.simulation.setting import Setting
from pmt.simulation.stresses import Stresses
from pmt.thermal.stepper import HeatError


class Simulation:
    """One star. Every method is collective; use it as a context manager."""

    def __init__(
        self,
        model: Model,
        team: Team,
        custom: CustomPhysics | None = None,
        initial_field: FieldFunctions | None = None,
    ) -> None:
        paper = model.induction.scheme == "vigano21"
        linearised = model.thermal.stepper_with(model.induction.scheme) == "linearised"
        self._schedule = (FixedSchedule if linearised else AdaptiveSchedule)(model.thermal)
        self.setting = setting = Setting(model, team, custom)
        with setting.exits as unless_built:
            build = vigano21.build_magnetism if paper and setting.has_field else build_magnetism
            self.magnetism = magnetism = build(setting, initial_field)
            self.cooling = None
            if setting.star:
                cooling = vigano21.LinearisedCooling if linearised else Cooling
                self.cooling = cooling(setting, magnetism.in_cells(), magnetism.on_surface())
                setting.stopwatch.watch("heat", self.cooling, "advance", "feel", "forecast")
            setting.stopwatch.watch("field", magnetism, "advance", "in_cells", "on_surface")
            built = unless_built.pop_all()
        setting.exits.enter_context(built)
        self.stresses = None
        if model.output.crust_failures and self.cooling and setting.has_field:
            self.stresses = Stresses(
                setting, magnetism.in_cells(), partial(self.cooling.forecast, 0.0)
            )
        self.t_yr, self.steps, self._dt_yr = 0.0, 0, 0.0
        self.notices, self.seconds = setting.notices, setting.stopwatch.seconds
        self.stack = self.cooling.equation.solver.name if self.cooling else "no linear solver"
        evolves = bool(self.cooling and self.cooling.evolves)
        audit = partial(vigano21.LossyAudit, paper, linearised) if paper or linearised else Audit
        self._audit = audit(magnetism.energies().magnetic, evolves)
        self._take_stock()

    def step(self, until_yr: float) -> None:
        """One step of the temperature, holding many of the field. It never passes `until_yr`."""
        end_yr = self._schedule.end_of_step(self.t_yr, until_yr, self.cooling)
        parts = self._schedule.parts
        t, dt = self.t_yr * YEAR, (end_yr - self.t_yr) * YEAR
        try:
            heat = [self._evolve_field(part * dt / parts, dt / parts) for part in range(parts)]
            if self.cooling:
                if self.setting.has_field:
                    self.cooling.feel(self.magnetism.in_cells(), self.magnetism.on_surface())
                self.cooling.advance(t, dt, heat)
        except (FieldError, HeatError) as error:
            raise NumericalError(
                f"At an age of {self.t_yr:.6g} yr, near r = {error.r / KM:.3f} km and "
                f"θ = {error.theta:.3f} rad, {error}."
            ) from None
        self.t_yr, self._dt_yr, self.steps = end_yr, end_yr - self.t_yr, self.steps + 1
        self._take_stock()

    def _evolve_field(self, start: float, duration: float) -> Pieces:
        """With the coefficients at the temperature foreseen for the middle of the interval."""
        thermometer: Any = self.cooling and partial(self.cooling.forecast, start + duration / 2)
        heat = self.magnetism.advance(duration, thermometer)
        if self.stresses:
            start_yr = self.t_yr + start / YEAR
            self.stresses.follow(start_yr, duration / YEAR, self.magnetism.in_cells(), thermometer)
        return heat

    def _take_stock(self) -> None:
        energy = self.magnetism.energies()
        self._row = {
            "t_yr": self.t_yr,
            "dt_yr": self._dt_yr,
            "b_dipole_gauss": self.magnetism.on_surface().b_dipole,
            "e_mag_erg": energy.magnetic,
            "e_tor_erg": energy.toroidal,
            "e_joule_erg": energy.joule,
            "e_shock_erg": energy.shock,
            "e_ambipolar_erg": energy.ambipolar,
            "e_poynting_erg": energy.poynting,
            "field_steps": self.magnetism.steps,
            **(self.cooling.record() if self.cooling else dict.fromkeys(COLUMNS, 0.0)),
        }
        self._audit.enter(self._row, self.cooling.range_counts() if self.cooling else {})
        if self.steps % 8 == 0:  # the spectrum changes slowly, and costs a tenth of a step
            self._audit.enter_resolution(self.magnetism.trust())
        self.stop_reason = None
        base_kelvin = self._row["t_base_kelvin"] / self.setting.grid.lapse_edge[-1]
        if self.cooling and self.cooling.evolves and base_kelvin < self.cooling.coldest_kelvin:
            self.stop_reason = "The crust has cooled to 1e6 K, the limit of the microphysics."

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
        parts = {"field": self.magnetism, "heat": self.cooling, "audit": self._audit}
        stored: dict[str, Any] = {"t_yr": self.t_yr, "dt_yr": self._dt_yr, "steps": self.steps}
        for prefix, part in parts.items():
            if part:
                stored |= {f"{prefix}/{key}": value for key, value in part.state().items()}  # type: ignore[attr-defined]
        return stored | (self.stresses.failures.state() if self.stresses else {})

    def restore(self, stored: Mapping[str, Any]) -> None:
        self.t_yr, self._dt_yr = float(stored["t_yr"][()]), float(stored["dt_yr"][()])
        self.steps = int(stored["steps"][()])
        self.magnetism.restore(_Within(stored, "field"))  # type: ignore[arg-type]
        if self.cooling:
            self.cooling.feel(self.magnetism.in_cells(), self.magnetism.on_surface())
            self.cooling.restore(_Within(stored, "heat"), self.t_yr * YEAR)  # type: ignore[arg-type]
        if self.stresses:
            self.stresses.restore(stored, self.magnetism.in_cells())
        self._take_stock()
        self._audit.restore(_Within(stored, "audit"))  # type: ignore[arg-type]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self.setting.exits.__exit__(*failure)


class _Within:
    """The stored entries under one prefix."""

    def __init__(self, stored: Mapping[str, Any], prefix: str) -> None:
        self._stored, self._prefix = stored, prefix

    def __getitem__(self, key: str) -> Any:
        return self._stored[f"{self._prefix}/{key}"]
