"""Figures of where the energy goes: the two balances, and the failures of the crust."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pmt.arrays import Array
from pmt.constants import YEAR
from pmt.io.analysis import has_column
from pmt.io.failures import FAILURES_FILE
from pmt.plot.curves import draw_history
from pmt.plot.scene import NothingToDraw, Scene, Trace
from pmt.plot.style import (
    AGE_LABEL,
    COLOURS,
    colatitude_axis,
    key_line,
    legend_below,
    panels,
    positive,
    top_decades,
)

_MAGNETIC_TERMS = {
    "e_mag_erg": "in the field",
    "e_tor_erg": "its toroidal part",
    "e_joule_erg": "Joule heat",
    "e_shock_erg": "shock heat",
    "e_ambipolar_erg": "ambipolar heat",
    "e_poynting_erg": "Poynting outflow",
}


def _field_heat(history: dict[str, Array]) -> Array:
    return history["e_joule_erg"] + history["e_shock_erg"] + history["e_ambipolar_erg"]


def magnetic_imbalance(history: dict[str, Array]) -> Array:
    """What the magnetic balance fails to close by, over the energy at birth."""
    accounted = history["e_mag_erg"] + _field_heat(history) + history["e_poynting_erg"]
    return accounted / history["e_mag_erg"][0] - 1


def thermal_imbalance(history: dict[str, Array]) -> Array:
    """What the thermal balance fails to close by in the last decade of age, over what it radiated.

    Counted from birth, the neutrinos of the first hours would hide any later error.
    """
    t_yr, radiated = history["t_yr"], history["e_radiated_erg"]
    gained = _field_heat(history) + history.get("e_extra_erg", 0)
    imbalance = history["e_thermal_erg"] + radiated - gained
    before = np.searchsorted(t_yr, t_yr / 10, side="right") - 1
    return (imbalance - imbalance[before]) / positive(radiated - radiated[before])


def _power(history: dict[str, Array], energy: Array) -> Array:
    """The mean rate over the step that ends at each row [erg/s]."""
    return np.diff(energy, prepend=np.nan) / positive(np.diff(history["t_yr"], prepend=0) * YEAR)


def energy(scene: Scene) -> Figure:
    """Each balance above, and below it how far it is from closing."""
    evolved = scene.having("t_yr", "history")
    balances = [
        (draw, runs)
        for draw, column in ((_magnetic, "e_mag_erg"), (_thermal, "e_thermal_erg"))
        if (runs := [run for run in evolved if has_column(run.data, column)])
    ]
    if not balances:
        raise NothingToDraw("neither the field nor the temperature evolves")
    figure, grid = panels(2, len(balances), 4.3, sharex="col", squeeze=False, height_ratios=(2, 1))
    for (draw, runs), (terms, residual) in zip(balances, grid.T, strict=True):
        keys = draw(terms, residual, runs, scene.is_comparison)
        terms.legend(handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
        top_decades(residual, 6)
        residual.set_xlabel(AGE_LABEL)
    legend_below(figure, scene.keys(evolved))
    return figure


def _draw_terms(axes: Any, run: Trace, terms: dict[str, Array], compared: bool) -> list[Any]:
    """Dashes tell the terms apart, and so does colour unless it has to tell the runs."""
    keys = []
    for index, (label, values) in enumerate(terms.items()):
        style = {"ls": ("-", "--", ":", "-.")[index % 4]}
        style |= {} if compared else {"color": COLOURS[index]}
        if np.any(np.nan_to_num(values)):
            draw_history(axes, run, values, **style)
            keys.append(key_line(label, **{"color": "k"} | style))
    return keys


def _magnetic(axes: Any, residual: Any, runs: list[Trace], compared: bool) -> list[Any]:
    keys: dict[str, Any] = {}
    for run in runs:
        history = run.data.history
        names = list(_MAGNETIC_TERMS)[: 2 if compared else None]
        terms = {_MAGNETIC_TERMS[name]: history[name] / history["e_mag_erg"][0] for name in names}
        keys |= {key.get_label(): key for key in _draw_terms(axes, run, terms, compared)}
        colour = run.colour if compared else "k"
        draw_history(residual, run, positive(abs(magnetic_imbalance(history))), color=colour)
    axes.set_ylabel(r"Magnetic budget, $E/E_\mathrm{mag}(0)$")
    residual.set_ylabel(r"Imbalance$/E_\mathrm{mag}(0)$")
    return list(keys.values())


def _thermal(axes: Any, residual: Any, runs: list[Trace], compared: bool) -> list[Any]:
    keys: dict[str, Any] = {}
    for run in runs:
        history = run.data.history
        terms = {
            "photons": history["l_photon_erg_s"],
            "neutrinos": history["l_neutrino_erg_s"],
            "heat from the field": _power(history, _field_heat(history)),
            "extra heating": _power(history, history.get("e_extra_erg", 0 * history["t_yr"])),
        }
        terms = {label: positive(values) for label, values in terms.items()}
        keys |= {key.get_label(): key for key in _draw_terms(axes, run, terms, compared)}
        colour = run.colour if compared else "k"
        draw_history(residual, run, positive(abs(thermal_imbalance(history))), color=colour)
    top_decades(axes, 14)
    axes.set_ylabel("Thermal budget [erg s$^{-1}$]")
    residual.set_ylabel("Imbalance$/E_\\mathrm{radiated}$\nin the last decade")
    return list(keys.values())


def failures(scene: Scene) -> Figure:
    """The energy and the place of each failure of the crust."""
    listed = [
        Trace(run.data.failures(), run.label, run.colour)
        for run in scene.runs
        if (run.data.directory / FAILURES_FILE).exists()
    ]
    listed = [run for run in listed if len(run.data.get("t_yr", ()))]
    if not listed:
        raise NothingToDraw("no failure of the crust is recorded")
    figure, (size, colatitude, radius) = panels(3, 1, 4.6, sharex=True)
    for run in listed:
        for axes, name in (size, "energy_erg"), (colatitude, "theta_rad"), (radius, "r_km"):
            axes.plot(run.data["t_yr"], run.data[name], "o", ms=2, mew=0, color=run.colour)
    size.set(xscale="log", yscale="log", ylabel="Energy released [erg]")
    colatitude.set_ylim(np.pi, 0)
    colatitude_axis(colatitude.yaxis)
    radius.set(xlabel=AGE_LABEL, ylabel="Radius $r$ [km]")
    legend_below(figure, scene.keys(listed))
    return figure
