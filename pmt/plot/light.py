"""Figures of the light from the surface: its map, spectra and pulse profiles."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from pmt.observables.emission import Surface
from pmt.plot.maps import temperature_scale
from pmt.plot.scene import NothingToDraw, Scene, Trace
from pmt.plot.style import (
    COLUMN_INCHES,
    key_line,
    legend_below,
    log_or_linear,
    panels,
    positive,
    top_decades,
)

_SURFACE = ("surface_temperature_kelvin", "surface temperature")
_PHASES = 48


def _patterned(scene: Scene) -> list[Trace]:
    return [trace for trace in scene.moments(*_SURFACE) if len(trace.data["theta_rad"]) > 1]


def surface_map(scene: Scene) -> Figure:
    """The surface temperature in an equal-area projection."""
    moments = _patterned(scene)
    if not moments:
        raise NothingToDraw("without a field the surface is uniform")
    scene.require_room_for_maps(moments)
    figure = Figure((COLUMN_INCHES, 0.65 + 1.85 * len(moments)), layout="constrained")
    grid = figure.subplots(len(moments), squeeze=False, subplot_kw={"projection": "mollweide"})
    scale = temperature_scale([trace.data[_SURFACE[0]] for trace in moments])
    longitude = np.linspace(-np.pi, np.pi, 3)
    for axes, trace in zip(grid[:, 0], moments, strict=True):
        # Thin slices of each belt, so that the outline is smooth.
        edges = np.union1d(trace.data["theta_edge_rad"], np.linspace(0, np.pi, 361))
        belt = np.searchsorted(trace.data["theta_edge_rad"], edges[:-1], side="right") - 1
        temperature = np.repeat(trace.data[_SURFACE[0]].take(belt, mode="clip")[:, None], 2, 1)
        axes.grid(False)
        mesh = axes.pcolormesh(
            longitude, np.pi / 2 - edges, temperature, cmap="inferno", norm=scale, rasterized=True
        )
        axes.set_xticks([])
        axes.set_yticks(
            np.radians([-60, -30, 0, 30, 60]), ["60°S ", "30°S ", "0° ", "30°N ", "60°N "]
        )
        axes.set_title(trace.label)
    label = r"Local surface temperature $T_\mathrm{s}$ [K]"
    figure.colorbar(mesh, ax=grid, location="bottom", shrink=0.8, aspect=30, label=label)
    return figure


def emission(scene: Scene) -> Figure:
    """Spectra averaged over the sky, and the pulses seen along some lines of sight."""
    series = scene.series(*_SURFACE)
    pulsing = _patterned(scene)
    figure, (row,) = panels(1, 2 if pulsing else 1, squeeze=False)
    surfaces = [Surface.of_snapshot(trace.data) for trace in series]
    hottest = [surface.redshifted_kev.max() for surface in surfaces]
    energy = np.geomspace(min(hottest) / 5, max(hottest) * 20, 200)
    for trace, surface in zip(series, surfaces, strict=True):
        row[0].plot(energy, positive(surface.spectrum(energy)), color=trace.colour)
    row[0].set(xscale="log", xlim=energy[[0, -1]], xlabel=r"Photon energy $E^\infty$ [keV]")
    row[0].set_ylabel(r"$\mathrm{d}L^\infty/\mathrm{d}E$ [erg s$^{-1}$ keV$^{-1}$]")
    top_decades(row[0], 2.5 + 3 * np.log10(max(hottest) / min(hottest)))

    dashes = itertools.cycle(("-", "--", ":", "-."))
    views = list(zip(scene.lines_of_sight, dashes, strict=False))
    phase = np.arange(_PHASES + 1) / _PHASES
    for trace in pulsing:
        surface = Surface.of_snapshot(trace.data)
        for angles, stroke in views:
            half = surface.pulse(phase[: _PHASES // 2 + 1], *angles, scene.band_kev)
            pulse = np.concatenate([half, half[-2::-1]])  # axial symmetry makes it even in phase
            colour = trace.colour if scene.is_comparison else series[-1].colour
            row[1].plot(phase, pulse / positive(pulse[1:].mean()), stroke, color=colour)
    keys = []
    if pulsing:
        band = "{:g}–{:g} keV".format(*scene.band_kev) if scene.band_kev else "Bolometric"
        row[0].set_title("Mean over the sky")
        row[1].set_title(band if scene.is_comparison else f"{band}, at {pulsing[0].label}")
        row[1].set(xlim=(0, 1), xlabel="Rotational phase", ylabel="Flux over its mean")
        log_or_linear(row[1])
        for (chi, zeta), stroke in views:
            keys.append(key_line(f"χ = {chi:g}°, ζ = {zeta:g}°", color="k", ls=stroke))
    legend_below(figure, [trace.key for trace in series], keys)
    return figure
