"""Figures of a run's history: what is observed, with a catalogue of stars laid over it."""

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pmt.arrays import Array
from pmt.constants import YEAR
from pmt.io.catalogue import Catalogue
from pmt.observables.spin import CANONICAL_TORQUE
from pmt.plot.scene import NothingToDraw, Scene, Trace
from pmt.plot.style import (
    AGE_LABEL,
    COLOURS,
    GUIDE,
    age_text,
    key_line,
    legend_below,
    literal,
    log_or_linear,
    panels,
    positive,
    top_decades,
)

_MARKERS = "osD^vP<>Xh"
_STAR_COLOURS = ("#882255", "#44AA99", "#999933", "#332288", "#777777", "#CC6677", "#117733")
_TEMPERATURES = {
    "t_core_kelvin": "$T$ at the centre",
    "t_base_kelvin": "$T$ under the envelope",
    "t_effective_kelvin": "effective $T$",
}


def shown_rows(t_yr: Array) -> Any:
    """The rows for a logarithmic axis of ages: from 0.1 yr, or four decades if that is more."""
    earlier = np.flatnonzero((t_yr > 0) & (t_yr <= min(0.1, 1e-4 * t_yr[-1])))
    return slice(earlier[-1] if len(earlier) else 1, None)


def draw_history(axes: Any, run: Trace, values: Array, **style: Any) -> None:
    """One curve against the age."""
    t_yr = run.data.history["t_yr"]
    rows = shown_rows(t_yr)
    marker = "." if len(t_yr) == 2 else ""
    axes.plot(t_yr[rows], values[rows], **{"color": run.colour, "marker": marker} | style)
    if axes.get_xscale() != "log":
        axes.set_xscale("log")
    axes.margins(x=0.02)


def cooling(scene: Scene) -> Figure:
    runs = scene.having("l_photon_erg_s", "luminosity")
    figure, axes = panels()
    for run in runs:
        draw_history(axes, run, positive(run.data.history["l_photon_erg_s"]))
    stars = _stars_by_age(axes, scene.stars, "luminosity_erg_s")
    log_or_linear(axes)
    axes.set(xlabel=AGE_LABEL, ylabel=r"Photon luminosity $L^\infty$ [erg s$^{-1}$]")
    legend_below(figure, scene.keys(runs), stars)
    return figure


def dipole(scene: Scene) -> Figure:
    runs = scene.having("b_dipole_gauss", "dipole field")
    figure, axes = panels()
    for run in runs:
        draw_history(axes, run, run.data.history["b_dipole_gauss"])
    stars = _stars_by_age(axes, scene.stars, "b_inferred_gauss")
    if stars:
        axes.set_title(r"Stars at $6.4\times10^{19}\,(P\dot P/\mathrm{s})^{1/2}$ G", loc="right")
    log_or_linear(axes)
    axes.set(xlabel=AGE_LABEL, ylabel=r"Polar dipole field $B_\mathrm{dip}$ [G]")
    legend_below(figure, scene.keys(runs), stars)
    return figure


def thermal(scene: Scene) -> Figure:
    """Temperatures and neutrino losses; those of a lone run in detail."""
    runs = scene.having("t_core_kelvin", "temperature")
    figure, (left, right) = panels(columns=2)
    strokes = dict(zip(_TEMPERATURES, ("-", "--", ":"), strict=True))
    for run in runs:
        history = run.data.history
        colour = run.colour if scene.is_comparison else "k"
        for name in (name for name in _TEMPERATURES if name in history):
            draw_history(left, run, positive(history[name]), color=colour, ls=strokes[name])
        total = {} if scene.is_comparison else {"color": GUIDE, "lw": 2.5}
        draw_history(right, run, positive(history["l_neutrino_erg_s"]), **total)
    keys = [key_line(_TEMPERATURES[name], color="k", ls=strokes[name]) for name in strokes]
    processes = [] if scene.is_comparison else _neutrino_processes(right, runs[0])
    top_decades(left, 8)
    top_decades(right, 16)
    left.set(xlabel=AGE_LABEL, ylabel=r"Temperature $T^\infty$ [K]")
    right.set(xlabel=AGE_LABEL, ylabel=r"Neutrino luminosity $L_\nu^\infty$ [erg s$^{-1}$]")
    legend_below(figure, scene.keys(runs), keys + processes)
    return figure


def _neutrino_processes(axes: Any, run: Trace) -> list[Line2D]:
    keys = [key_line("all neutrinos", color=GUIDE, lw=2.5)]
    styles = itertools.cycle(itertools.product(("-", "--", ":"), COLOURS[:-1]))
    history = run.data.history
    for name, values in history.items():
        if name.startswith("l_nu_") and np.any(values > 1e-4 * history["l_neutrino_erg_s"]):
            style: dict[str, Any] = dict(zip(("ls", "color"), next(styles), strict=True), lw=0.9)
            draw_history(axes, run, positive(values), **style)
            process = name.removeprefix("l_nu_").removesuffix("_erg_s").replace("_", " ")
            keys.append(key_line(process.replace("urca", "Urca"), **style))
    return keys


def spin(scene: Scene) -> Figure:
    """The P–Ṗ diagram."""
    runs = [run for run in scene.having("b_dipole_gauss", "dipole field") if run.data.snapshots]
    if not runs:
        raise NothingToDraw("there is no snapshot to take the star's size from")
    figure, axes = panels(height=3.6)
    for run in runs:
        track = run.data.spin(**scene.spin)
        axes.plot(track["period_s"], positive(track["pdot"]), color=run.colour)
        ages = 10.0 ** np.arange(12)
        ages = ages[ages <= track["t_yr"][-1]]
        period, pdot = (np.interp(ages, track["t_yr"], track[key]) for key in ("period_s", "pdot"))
        axes.plot(period, positive(pdot), "o", ms=3, color=run.colour)
    stars = _stars(axes, scene.stars, "period_s", "pdot") if scene.stars else []
    if not 0 < axes.dataLim.intervaly[1] < np.inf:
        raise NothingToDraw("an aligned rotator in vacuum does not slow down")
    axes.set(xscale="log", xlabel="Period $P$ [s]", ylabel=r"Period derivative $\dot P$")
    top_decades(axes, 16)
    for limits, scale in (axes.get_xlim(), axes.set_xlim), (axes.get_ylim(), axes.set_ylim):
        middle, reach = np.sqrt(np.prod(limits)), max(np.sqrt(limits[1] / limits[0]), 11)
        scale(middle / reach / 1.3, middle * reach * 1.3)
    left, right = axes.get_xlim()
    axes.set_xlim(left * (left / right) ** 0.2, right)  # room for the names of the guides
    _spin_guides(axes)
    law = scene.spin_choices
    axes.set_title(
        rf"{law['magnetosphere']}, $P_0$ = {law['period_s']:g} s, "
        rf"$\chi{'_0' if law['align'] else ''}$ = {law['inclination_deg']:g}°"
    )
    marks = [key_line("ages 1, 10, 100, … yr", marker="o", ms=3, ls="", color="k")]
    marks += [key_line(r"inferred $B$", color=GUIDE, lw=0.6, ls="--")]
    marks += [key_line(r"$P/2\dot P$", color=GUIDE, lw=0.6, ls=":")]
    legend_below(figure, scene.keys(runs), marks + stars)
    return figure


def _spin_guides(axes: Any) -> None:
    """Lines of constant inferred field and characteristic age, named beyond the right edge."""
    period = np.array(axes.get_xlim())
    low, high = axes.get_ylim()
    stride = 1 if high < 1e7 * low else 2
    style = {"color": GUIDE, "lw": 0.6, "zorder": 0, "scalex": False, "scaley": False}
    name = {"color": "0.4", "fontsize": 7.5, "textcoords": "offset points"}
    for power in range(6, 19):
        pdot = CANONICAL_TORQUE * 100.0**power / period
        if pdot[1] < high and pdot[0] > low:
            axes.plot(period, pdot, ls="--", **style)
        if low < pdot[1] < high:
            axes.annotate(f"$10^{{{power}}}$ G", (period[1], pdot[1]), (2, 0), va="center", **name)
    for power in range(0, 11, stride):
        pdot = period / (2 * YEAR * 10.0**power)
        if pdot[0] < high and pdot[1] > low:
            axes.plot(period, pdot, ls=":", **style)
        if 0.07 < np.log(pdot[0] / low) / np.log(high / low) < 0.97:
            axes.annotate(age_text(10.0**power), (period[0], pdot[0]), (6, -7), **name)


def _stars_by_age(axes: Any, stars: Catalogue | None, quantity: str) -> list[Line2D]:
    """Stars at their real age where it is known, and as open marks at their characteristic age."""
    if stars is None:
        return []
    undated = np.isnan(stars.age_yr)
    keys = _stars(axes, stars, "age_yr", quantity)
    hollow = _stars(axes, stars, "characteristic_age_yr", quantity, only=undated, mfc="none")
    keys = list({key.get_label(): key for key in keys + hollow}.values())
    if hollow:
        keys.append(
            key_line(r"open: at $P/2\dot P$", marker="o", ms=3.5, ls="", color="k", mfc="none")
        )
    return keys


def _stars(
    axes: Any, stars: Catalogue, x_name: str, y_name: str, only: Any = True, **fill: Any
) -> list[Line2D]:
    x, y = getattr(stars, x_name), getattr(stars, y_name)
    looks = zip(itertools.cycle(_MARKERS), itertools.cycle(_STAR_COLOURS))
    keys = []
    for name, (marker, colour) in zip(dict.fromkeys(stars.classes), looks, strict=False):
        chosen = (np.array(stars.classes) == name) & np.isfinite(x) & np.isfinite(y) & only
        if chosen.any():
            style = {"marker": marker, "color": colour, "ls": "", "ms": 3.5, "mew": 0.7}
            axes.plot(x[chosen], y[chosen], zorder=1.5, **style, **fill)
            keys.append(key_line(literal(name), **style))
    return keys
