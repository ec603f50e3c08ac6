"""The thermal side of a run: the heat equation joined to the star's matter and envelope."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.constants import KM, SIGMA_SB, YEAR
from pmt.magnetic.field import Surface
from pmt.microphysics import NEUTRINO_PROCESSES, Envelope, call_custom
from pmt.parallel.rows import Rows
from pmt.parallel.slab import Slab
from pmt.simulation.magnetism import Pieces, Thermometer
from pmt.simulation.setting import Setting
from pmt.thermal.equation import HeatEquation
from pmt.thermal.layout import Layout
from pmt.thermal.stepper import Temperature

COLUMNS = (
    "l_photon_erg_s", "l_neutrino_erg_s", "t_core_kelvin", "t_base_kelvin", "t_effective_kelvin",
    "e_thermal_erg", "e_radiated_erg", "e_extra_erg",
)  # fmt: skip
_HELD = ("temperature_held_since_yr", "years_at_held_temperature")


class Cooling:
    """Every method is collective."""

    coldest_kelvin = 1e6  # of the crust, below which the run ends or the temperature is held

    def __init__(self, setting: Setting, field: Pieces, surface: Surface) -> None:
        assert setting.star
        grid, model = setting.grid, setting.model
        self._grid, self._team, self._setting = grid, setting.team, setting
        self.evolves = model.thermal.evolve
        self._held: dict[str, float] = {}  # empty until the star is too cold to follow
        self._envelope = Envelope(model.microphysics, setting.star.gravity, setting.custom)
        self._cos_theta, self._surface = np.cos(grid.theta), np.zeros((3, grid.n_theta))
        self._lay_out(self._starts_resolved() and setting.has_field)
        self.feel(field, surface)
        self._start(np.full(self.layout.size, np.log(model.thermal.initial_kelvin)))

    def _starts_resolved(self) -> bool:
        return self._setting.model.thermal.core == "resolved"

    def _start(self, x: Array) -> None:
        self.temperature: Any = Temperature(self.equation, x, self._setting.model.thermal.tolerance)

    def _lay_out(self, resolved: bool) -> None:
        """Set up the equation, with one temperature in each cell or in each row of the core."""
        grid, setting = self._grid, self._setting
        self.slab = Slab(self._team, 1, grid.n_r) if resolved else setting.crust
        self.layout = Layout(grid, self.slab)
        self._media = setting.physics(range(self.layout.n_inner)), setting.padded_physics(self.slab)
        self._ln_lapse = self.layout.spread(np.log(grid.lapse))
        self.equation = HeatEquation(self.layout, self._media, setting.exits)
        self.equation.boundary = setting.stopwatch.timed("microphysics", self._emit)
        if setting.custom and setting.custom.heating:
            self.equation.heating = self._custom_heating
        self._heating_rate = np.zeros(self.layout.size)  # over the last step [erg/s]

    def feel(self, field: Pieces, surface: Surface) -> None:
        """Take the field on which conduction, the neutrinos and the envelope depend."""
        self.equation.set_field(field)
        new = np.array([surface.b_r, surface.b_theta, np.full_like(surface.b_r, surface.b_dipole)])
        self._surface_change, self._surface = new - self._surface, new

    def _emit(self, t_base: Array) -> Array:
        b_r, b_theta, dipole = (
            self._surface - (1 - self.equation.field_share) * self._surface_change
        )
        b = np.hypot(b_r, b_theta)
        mu = (np.abs(b_r) + 1e-100) / (b + 1e-100)
        return self._envelope.emit(t_base, b, mu, self._cos_theta, abs(dipole[0]))

    def _custom_heating(self, t: float, state: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        """The user's term in each unknown's volume, seen from infinity, and its slope in x."""
        grid, layout, nudge = self._grid, self.layout, 1e-6
        rows = np.r_[: layout.n_inner, self.slab.owned]
        (inner, inner_b), (cells, b) = state
        ln_t, b = (
            np.concatenate([np.repeat(below, grid.n_theta, axis=1), above[1:-1]])
            for below, above in ((inner, cells), (inner_b, b))
        )
        where = grid.r[rows, None] / KM, grid.theta[None, :], self._setting.density[rows, None]
        weight = grid.volume(rows) * grid.lapse[rows, None] ** 2  # type: ignore[arg-type]
        custom: Any = self._setting.custom
        powers = []
        for shift in (0.0, nudge):
            power = weight * call_custom(
                custom, "heating", t / YEAR, *where, np.exp(ln_t + shift), b
            )
            powers.append(np.append(power[: layout.n_inner].sum(axis=1), power[layout.n_inner :]))
        return powers[0], (powers[1] - powers[0]) / nudge

    def forecast(self, ahead: float, slab: Slab) -> Array:
        """The local ln T expected in a partition's cells, `ahead` seconds from now."""
        trend = np.clip(self.evolves * ahead * self.temperature.drift, -0.3, 0.3)
        return self.layout.sample(self.temperature.x + trend - self._ln_lapse, slab)

    def thermometer(self, ahead: float) -> Thermometer:
        return partial(self.forecast, ahead)

    @property
    def proposed_step(self) -> float:
        return self.temperature.books["dt"] if self.evolves else np.inf

    def advance(self, t: float, dt: float, released: list[Pieces]) -> None:
        """Take in the heat that the field released in each part of the step."""
        parts = np.zeros((len(released), self.layout.size))
        for part, pieces in zip(parts, released, strict=True):
            for slab, heat in pieces:
                part += self.layout.integrate(slab, heat)
        self._heating_rate = parts.sum(axis=0) / dt
        if self.evolves:
            self.temperature.advance(t, dt, *parts)
        else:
            self.temperature.now = self.equation.terms(t + dt, self.temperature.x)
        if self._held:
            self._held["years_at_held_temperature"] += dt / YEAR
        self._hold_if_cold(t + dt)

    def _is_cold(self) -> bool:
        return self.evolves and self.base_kelvin() < self.coldest_kelvin

    def _hold_if_cold(self, t: float) -> None:
        if self._setting.model.run.when_cold == "hold" and self._is_cold():
            self.evolves, self._held = False, dict(zip(_HELD, (t / YEAR, 0.0), strict=True))

    def base_kelvin(self) -> float:
        """The mean local temperature under the envelope."""
        base = self.temperature.now.base_kelvin
        return float(self._team.sum(base @ self._grid.solid_angle[: len(base)]) / (4 * np.pi))

    def record(self) -> dict[str, float]:
        equation, temperature, now = self.equation, self.temperature, self.temperature.now
        states = zip(self._media, equation.local_state(temperature.x, now.cells), strict=True)
        emissivities = equation.flatten(
            *(medium.neutrinos_by_process(*at) for medium, at in states)
        )
        area = equation.surface_area[: len(now.base_kelvin)]
        photons = SIGMA_SB * now.surface_kelvin**4 @ area
        own = [
            photons,
            now.neutrinos.sum(),
            now.escape[0].sum() - photons,
            np.exp(temperature.x[0]) * self.slab.is_lowest,
            (now.content - temperature.content_at_birth).sum(),
        ]
        totals = self._team.sum([*own, *emissivities @ equation.redshifted_volume]).tolist()
        photons, neutrinos, envelope, centre, content, *processes = totals
        envelope = envelope if envelope > 1e-12 * photons else 0.0  # round-off of a difference
        lapse = self._grid.lapse_edge[-1]
        effective = lapse * (photons / (SIGMA_SB * equation.surface_area.sum())) ** 0.25
        values = (
            photons, neutrinos + envelope, centre, lapse * self.base_kelvin(), effective,
            content, temperature.books["radiated"], temperature.books["extra"],
        )  # fmt: skip
        by_process = zip((*NEUTRINO_PROCESSES, "envelope"), (*processes, envelope), strict=True)
        row = dict(zip(COLUMNS, map(float, values), strict=True))
        return row | {f"l_nu_{name}_erg_s": value for name, value in by_process}

    def stop_reason(self) -> str | None:
        """Why the run cannot go on, if it cannot."""
        if self._setting.model.run.when_cold == "stop" and (self._held or self._is_cold()):
            return "The crust has cooled to 1e6 K, the limit of the microphysics."
        return None

    def range_counts(self) -> dict[str, float]:
        """How many of the unknown temperatures now take each fit outside its range."""
        now = self.temperature.now
        inner, (ln_t, b) = self.equation.local_state(self.temperature.x, now.cells)
        counts = self._media[0].range_counts(*inner)
        b = b.copy()
        ln_t[0] = ln_t[-1] = np.log(1e8)  # ghosts do not count
        b[0] = b[-1] = 0.0
        for name, count in self._media[1].range_counts(ln_t, b).items():
            counts[name] += count
        b_surface = np.hypot(*self._surface[:2, : len(now.base_kelvin)])
        counts |= self._envelope.range_counts(now.base_kelvin, b_surface)
        return dict(zip(counts, self._team.sum(list(counts.values())).tolist(), strict=True))

    def trust(self) -> dict[str, float]:
        return {"repeated_heat_steps": int(self.temperature.books["rejected_steps"])} | self._held

    def snapshot(self) -> dict[str, Any]:
        heating = self._heating_rate / self.equation.redshifted_volume
        surface = self._team.broadcast(self.temperature.now.surface_kelvin, self._team.size - 1)
        return {
            "temperature_kelvin": self._rows(np.exp(self.temperature.x)),
            "heating_erg_cm3_s": self._rows(heating),
            "surface_temperature_kelvin": surface,
        }

    def _rows(self, flat: Array) -> Rows:
        """The column is shared out first, so that no rank holds the whole core."""
        grid, team = self._grid, self._team
        column = team.broadcast(self.layout.inner(flat))
        start, stop = (len(column) * rank // team.size for rank in (team.rank, team.rank + 1))
        inner = np.repeat(column[start:stop, None], grid.n_theta, axis=1)
        blocks = [(start, inner), (self.slab.rows.start, self.layout.cells(flat))]
        return Rows((grid.n_r, grid.n_theta), [block for block in blocks if len(block[1])])

    def state(self) -> dict[str, Any]:
        heating = self.layout.store("heating", self._heating_rate)
        return self.temperature.state() | heating | self._held

    def restore(self, stored: Mapping[str, Any], t: float) -> None:
        self.layout.fetch(stored, "heating", self._heating_rate)
        self.temperature.restore(stored, t)
        self._held = {name: float(stored[name][()]) for name in _HELD if name in stored}
        self.evolves = self._setting.model.thermal.evolve and not self._held
        self._hold_if_cold(t)
