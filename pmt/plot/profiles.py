"""Figures that cut through snapshots: along the radius, over the surface, and by multipole."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from pmt.arrays import Array
from pmt.constants import KM
from pmt.observables.multipoles import surface_multipoles
from pmt.plot.scene import FIELD, NothingToDraw, Scene, Snapshot, Trace
from pmt.plot.style import (
    GUIDE,
    colatitude_axis,
    key_line,
    legend_below,
    log_or_linear,
    panels,
    positive,
    top_decades,
)


def _sphere_mean(snapshot: Snapshot, values: Array) -> Array:
    return values @ -np.diff(np.cos(snapshot["theta_edge_rad"])) / 2


def _say_no_field(axes: Any) -> None:
    axes.text(0.5, 0.5, "no field", ha="center", color="0.4", transform=axes.transAxes)


def profiles(scene: Scene) -> Figure:
    """Temperature and field against the radius, with the crust in a panel of its own."""
    series = scene.series("r_km", "snapshot")
    warm = [trace for trace in series if "temperature_kelvin" in trace.data]
    magnetised = [trace for trace in series if FIELD[0] in trace.data]
    has_core = bool(warm)  # the idealized shell is hollow
    n_rows = bool(warm) + bool(magnetised)
    if not n_rows:
        raise NothingToDraw("there is neither a temperature nor a field")
    figure, grid = panels(
        n_rows,
        1 + has_core,
        0.5 + 2.1 * n_rows,
        squeeze=False,
        sharex="col",
        sharey="row",
        width_ratios=(1, 2)[: 1 + has_core],
    )
    keys = []
    for column, region in enumerate(("Core", "Crust")[not has_core :]):
        top, bottom = grid[0, column], grid[-1, column]
        top.set_title(region)
        bottom.set_xlabel("Radius $r$ [km]")
        for trace in series:
            data = trace.data
            rows = (data["r_km"] > data["r_core_km"]) == (region == "Crust")
            r = data["r_km"][rows]
            if "temperature_kelvin" in data:
                t = data["temperature_kelvin"][rows]
                top.plot(r, _sphere_mean(data, t), color=trace.colour)
                top.fill_between(r, t.min(1), t.max(1), color=trace.colour, alpha=0.2, lw=0)
            if magnetised:
                poloidal = data["b_r_gauss"][rows] ** 2 + data["b_theta_gauss"][rows] ** 2
                for square, dashes in (poloidal, "-"), (data["b_phi_gauss"][rows] ** 2, "--"):
                    rms = positive(np.sqrt(_sphere_mean(data, square)))
                    bottom.plot(r, rms, dashes, color=trace.colour)
        if magnetised and not np.isfinite(bottom.dataLim.y1):
            _say_no_field(bottom)
        bottom.margins(x=0)
        top.margins(x=0)
    for row in grid:  # the limits of a row follow the curves in both of its panels
        if has_core and np.isfinite(row[0].dataLim.y1):
            row[-1].dataLim.update_from_data_y(row[0].dataLim.intervaly, ignore=False)
    if warm:
        grid[0, 0].set_ylabel("Redshifted $T$ [K]\n(mean, and range in $\\theta$)")
        log_or_linear(grid[0, -1])
    if magnetised:
        grid[-1, 0].set_ylabel("Field, rms over a sphere [G]")
        top_decades(grid[-1, -1], 4)
        keys = [key_line("poloidal", color="k"), key_line("toroidal", color="k", ls="--")]
    legend_below(figure, [trace.key for trace in series], keys)
    return figure


def multipoles(scene: Scene) -> Figure:
    """The multipoles of the surface field and, where the snapshots hold it, of the energy."""
    series = scene.series(*FIELD)
    inside = [trace for trace in series if "poloidal_spectrum_erg" in trace.data]
    figure, (row,) = panels(1, 3 if inside else 1, squeeze=False)
    for trace in series:
        data = trace.data
        flux, radius = data["flux_function_gauss_cm2"][-1], data["r_outer_km"] * KM
        b_l = surface_multipoles(data["theta_edge_rad"], flux, radius)
        degree = np.arange(1.0, len(b_l) + 1)
        _draw_spectrum(row[0], trace, degree, abs(b_l) / np.sqrt(2 * degree + 1))
    row[0].set(title="Radial field at the surface", ylabel="Rms over the sphere [G]")
    top_decades(row[0], 4)
    for axes, name in zip(row[1:], ("poloidal", "toroidal"), strict=False):
        for trace in inside:
            data = trace.data
            _draw_spectrum(axes, trace, data["multipole_degree"], data[f"{name}_spectrum_erg"])
        axes.set(title=f"{name.capitalize()} field in the star", ylabel="Energy [erg]")
        top_decades(axes, 8)
    highest = max(len(trace.data["theta_rad"]) for trace in series)
    for axes in row:
        if not np.isfinite(axes.dataLim.y1):
            axes.set_yticks([])
            _say_no_field(axes)
        axes.set(xscale="log", xlim=(0.8, 1.2 * highest), xlabel="Multipole degree $l$")
        axes.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    legend_below(figure, [trace.key for trace in series])
    return figure


def _draw_spectrum(axes: Any, trace: Trace, degree: Array, amplitude: Array) -> None:
    kept = amplitude > 1e-10 * amplitude.max()  # degrees that symmetry forbids hold only round-off
    axes.plot(degree[kept], amplitude[kept], "o-", ms=2, mew=0, lw=0.6, color=trace.colour)


def surface(scene: Scene) -> Figure:
    """The surface temperature and the radial field, from pole to pole."""
    series = scene.series(*FIELD)
    warm = [trace for trace in series if "surface_temperature_kelvin" in trace.data]
    figure, (row,) = panels(1, 2 if warm else 1, squeeze=False)
    for trace in warm:
        data = trace.data
        row[0].plot(data["theta_rad"], data["surface_temperature_kelvin"], color=trace.colour)
    if warm:
        row[0].set_ylabel(r"Local surface temperature $T_\mathrm{s}$ [K]")
        log_or_linear(row[0])
    row[-1].axhline(0, color=GUIDE, lw=0.5)
    for trace in series:
        data = trace.data
        belts = -np.diff(np.cos(data["theta_edge_rad"])) * (data["r_outer_km"] * KM) ** 2
        b_r = np.diff(data["flux_function_gauss_cm2"][-1]) / belts
        row[-1].plot(data["theta_rad"], b_r, color=trace.colour)
    row[-1].set_ylabel("Radial field at the surface $B_r$ [G]")
    for axes in row:
        axes.set_xlim(0, np.pi)
        colatitude_axis(axes.xaxis)
    legend_below(figure, [trace.key for trace in series])
    return figure
