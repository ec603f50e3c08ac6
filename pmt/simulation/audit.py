"""How far a run can be trusted: its balances, its resolution, and the ranges of its fits."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pmt.microphysics import SERIOUS_RANGES

BALANCE_LIMIT = 1e-3
SHOCK_LIMIT = 0.3
GRID_SCALE_LIMIT = 0.02
IMBALANCE_LIMIT = 1.0  # of |Δμ|/kT
NEGATIVE_HEAT_LIMIT = 0.01
GAIN_LIMIT = 0.01  # of the initial energy
# Before this age the star is hotter than most fits allow, and it forgets those hours.
SETTLED_YR = 1.0


class Audit:
    """Follows the history row by row. The same on every rank."""

    def __init__(self, energy_at_birth: float, thermal: bool) -> None:
        self._energy_at_birth, self._thermal = energy_at_birth, thermal
        self._follows_heat = thermal
        self._worst = {"magnetic_balance": 0.0, "thermal_balance": 0.0}
        self._decade = [0.0, 0.0, 0.0]  # age, imbalance and energy radiated at its start
        self._shock_share = 0.0
        self._outside: dict[str, list[float]] = {}  # first and last age, most cells at once

    def enter(self, row: Mapping[str, float], range_counts: Mapping[str, float]) -> None:
        t, radiated = row["t_yr"], row["e_radiated_erg"]
        heat = row["e_joule_erg"] + row["e_shock_erg"] + row["e_ambipolar_erg"]
        self._shock_share = row["e_shock_erg"] / heat if heat > 0 else 0.0
        if self._energy_at_birth:
            total = row["e_mag_erg"] + heat + row["e_poynting_erg"]
            self._note("magnetic_balance", total / self._energy_at_birth - 1)
        if self._follows_heat and radiated > self._decade[2]:
            imbalance = row["e_thermal_erg"] + radiated - heat - row["e_extra_erg"]
            self._note(
                "thermal_balance", (imbalance - self._decade[1]) / (radiated - self._decade[2])
            )
            if t >= 10 * self._decade[0]:
                self._decade = [t, imbalance, radiated]
        for name, count in range_counts.items():
            if count:
                first, _, most = self._outside.get(name, (t, t, 0))
                self._outside[name] = [first, t, max(most, count)]

    def end_thermal_books(self) -> None:
        """The temperature is held from here on, so its balance covers the time until now."""
        self._follows_heat = False

    def enter_resolution(self, figures: Mapping[str, float]) -> None:
        """Keep the worst of the field's grid-scale shares, which its decay may later hide."""
        for name in figures:
            if name.endswith("grid_scale_energy_share"):
                self._worst[name] = max(self._worst.get(name, 0.0), figures[name])

    def _note(self, name: str, error: float) -> None:
        self._worst[name] = max(self._worst[name], abs(error) if math.isfinite(error) else math.inf)

    def statement(self, figures: Mapping[str, float]) -> dict[str, Any]:
        """`figures` are the solvers' own."""
        outside = {
            name: {"from_yr": first, "to_yr": last, "most_cells": int(most)}
            for name, (first, last, most) in self._outside.items()
        }
        report: dict[str, Any] = {}
        if self._energy_at_birth:
            report["magnetic_balance"] = self._worst["magnetic_balance"]
            report["shock_heat_share"] = self._shock_share
        if self._thermal:
            report["thermal_balance"] = self._worst["thermal_balance"]
        report |= {
            name: max(value, self._worst.get(name, value)) for name, value in figures.items()
        }
        return report | {"outside_fit_ranges": outside, "warnings": self._warnings(report)}

    def _warnings(self, report: Mapping[str, float]) -> list[str]:
        checks = (
            ("magnetic_balance", BALANCE_LIMIT, "The magnetic energy balance is off by {:.2g} of "
             "the initial energy. Lower induction.step_factor."),
            ("thermal_balance", BALANCE_LIMIT, "The thermal energy balance is off by {:.2g} of "
             "the energy radiated. Lower thermal.tolerance."),
            ("shock_heat_share", SHOCK_LIMIT, "{:.0%} of the heat was released in current sheets "
             "thinner than a cell. The total is sound; raise grid.n_theta to see their structure."),
            ("grid_scale_energy_share", GRID_SCALE_LIMIT, "{:.1%} of the magnetic energy lies at "
             "angular wavelengths under four cells. Raise grid.n_theta."),
            ("radial_grid_scale_energy_share", GRID_SCALE_LIMIT, "{:.1%} of the magnetic energy "
             "lies at radial wavelengths of a few cells. Raise grid.n_r."),
            ("largest_imbalance_over_kt", IMBALANCE_LIMIT, "The core's chemical imbalance reached "
             "{:.3g} kT. Above 1 kT the linearised reaction rates no longer hold: the true "
             "reactions are faster."),
            ("negative_heat_share", NEGATIVE_HEAT_LIMIT, "{:.1%} of the heat came out negative at "
             "the base of the crust, and was charged to the core. Raise grid.n_r."),
            ("temperature_held_since_yr", 0, "The crust cooled to 1e6 K, the limit of the "
             "microphysics, at {:.4g} yr. Since then the temperature has been held: later "
             "temperatures and luminosities are not results, and the thermal balance ends there."),
        )  # fmt: skip
        warnings = [
            text.format(report[key]) for key, limit, text in checks if report.get(key, 0) > limit
        ]
        return warnings + [
            f"Outside the range of a fit from {first:.3g} to {last:.3g} yr, in up to {most:.0f} "
            f"cells: {name}."
            for name, (first, last, most) in self._outside.items()
            if last > SETTLED_YR and name in SERIOUS_RANGES
        ]

    def state(self) -> dict[str, Any]:
        text = json.dumps([self._worst, self._decade, self._shock_share, self._outside])
        return {"json": np.array(list(text.encode()), dtype=np.float64)}

    def restore(self, stored: Mapping[str, Any]) -> None:
        text = stored["json"][()].astype(np.uint8).tobytes()
        self._worst, self._decade, self._shock_share, self._outside = json.loads(text)


class LossyAudit(Audit):
    """For the methods of Viganò et al. 2021, whose energy books no shorter step would close."""

    def __init__(self, doubled: bool, linearised: bool, energy: float, thermal: bool) -> None:
        super().__init__(energy, thermal)
        self._doubled, self._gain, self._checks = doubled, 0.0, {}
        if doubled:
            self._checks["magnetic_balance"] = (
                BALANCE_LIMIT,
                "The magnetic energy balance is off by {:.1%} of the initial energy, as the "
                'vigano21 scheme does not conserve it. induction.scheme = "conservative" does.',
            )
        if linearised:
            self._checks["thermal_balance"] = (
                BALANCE_LIMIT,
                "In the worst decade of age the thermal energy balance is off by {:.1%} of the "
                'energy radiated. thermal.stepper = "adaptive" conserves it.',
            )
            self._checks["floored_temperatures"] = (
                0,
                "A cell's temperature was raised to the floor of 1e6 K {:d} times.",
            )

    def enter(self, row: Mapping[str, float], range_counts: Mapping[str, float]) -> None:
        super().enter(row, range_counts)
        if self._doubled and self._energy_at_birth:
            total = sum(row[f"e_{part}_erg"] for part in ("mag", "joule", "ambipolar", "poynting"))
            self._gain = total / self._energy_at_birth - 1

    def _warnings(self, report: Mapping[str, float]) -> list[str]:
        unstable = f"The field is unstable: it gained {self._gain:.1%}. Lower induction.k_cour."
        others = {key: value for key, value in report.items() if key not in self._checks}
        own = [
            text.format(report[key])
            for key, (limit, text) in self._checks.items()
            if report.get(key, 0) > limit
        ]
        return [unstable] * (self._gain > GAIN_LIMIT) + own + super()._warnings(others)
