"""Figures that cut through snapshots: along the radius, over the surface, and by multipole."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pmt.arrays import Array
from pmt.constants import KM
from pmt.observables.multipoles import surface_multipoles
from pmt.plot.scene import NothingToDraw, Scene, Snapshot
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


def profiles(scene: Scene) -> Figure:
    """Temperature and field against the radius, with the crust in a panel of its own."""
    series = scene.series("r_km", "snapshot")
    warm = [trace for trace in series if "temperature_kelvin" in trace.data]
    magnetised = [
        trace for trace in series if np.any(trace.data["b_r_gauss"] + trace.data["b_phi_gauss"])
    ]
    has_core = any(trace.data["r_km"][0] < trace.data["r_core_km"] for trace in series)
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
        bottom.margins(x=0)
        top.margins(x=0)
    for row in grid:  # the limits of a row follow the curves in both of its panels
        if has_core:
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
    series = scene.series("b_r_gauss", "poloidal field")
    inside = [trace for trace in series if "poloidal_spectrum_erg" in trace.data]
    figure, (row,) = panels(1, 2 if inside else 1, squeeze=False)
    for trace in series:
        data = trace.data
        flux, radius = data["flux_function_gauss_cm2"][-1], data["r_outer_km"] * KM
        # Beyond half the number of cells, a multipole has under four cells to a wave.
        b_l = surface_multipoles(data["theta_edge_rad"], flux, radius)[: len(flux) // 2]
        row[0].plot(
            *_present(np.arange(1.0, len(b_l) + 1), abs(b_l)),
            "o-",
            ms=2.5,
            lw=0.7,
            color=trace.colour,
        )
    row[0].set_ylabel(r"Surface multipole $|b_l|$ at the pole [G]")
    top_decades(row[0], 5)
    for trace in inside:
        for name, style in ("poloidal", "o-"), ("toroidal", "s--"):
            spectrum = _present(trace.data["multipole_degree"], trace.data[f"{name}_spectrum_erg"])
            row[1].plot(*spectrum, style, ms=2, lw=0.7, color=trace.colour)
    keys = []
    if inside:
        row[1].set_ylabel("Magnetic energy in the star [erg]")
        top_decades(row[1], 8)
        keys = [key_line("poloidal", color="k", marker="o", ms=2, lw=0.7)]
        keys += [key_line("toroidal", color="k", marker="s", ms=2, lw=0.7, ls="--")]
    for axes in row:
        axes.set(xlabel="Multipole degree $l$", xlim=(0, max(6, axes.dataLim.x1 + 1)))
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    legend_below(figure, [trace.key for trace in series], keys)
    return figure


def _present(degree: Array, amplitude: Array) -> tuple[Array, Array]:
    """Without the degrees that symmetry forbids, which hold only round-off."""
    kept = amplitude > 1e-10 * amplitude.max()
    return degree[kept], amplitude[kept]


def surface(scene: Scene) -> Figure:
    """The surface temperature and the radial field, from pole to pole."""
    series = scene.series("b_r_gauss", "poloidal field")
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
