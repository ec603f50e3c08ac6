"""Maps of the meridional half-plane, with the crust magnified."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator, NullFormatter

from pmt.arrays import Array
from pmt.plot.scene import FIELD, Scene, Snapshot

_FIELD_LINES = 14
_DECADES_SHOWN = 4
_EMPTY = "0.92"
_PANEL_INCHES = 1.75


def temperature_scale(maps: Iterable[Array]) -> Normalize:
    """The whole range, but at least 1 %, so that round-off does not look like structure."""
    low, high = _extremes(maps)
    if high > 10 * low:
        return LogNorm(low, high)
    margin = max(0.01 * high - (high - low), 0) / 2
    return Normalize(low - margin, high + margin)


def _signed_scale(maps: Iterable[Array]) -> Normalize:
    reach = max(map(abs, _extremes(maps))) or 1.0
    return Normalize(-reach, reach)


def _strength_scale(maps: Iterable[Array]) -> Normalize:
    high = _extremes(maps)[1]
    return LogNorm(high / 10**_DECADES_SHOWN, high)


def _extremes(maps: Iterable[Array]) -> tuple[float, float]:
    ends = np.array([(np.nanmin(values), np.nanmax(values)) for values in maps])
    return ends[:, 0].min(), ends[:, 1].max()


@dataclass(frozen=True)
class Quantity:
    keys: tuple[str, ...]  # one map, or the components of a speed
    label: str
    colours: str
    scale: Callable[[Iterable[Array]], Normalize]

    def of(self, snapshot: Snapshot) -> Array:
        maps = [snapshot.get(key, 0 * snapshot["b_r_gauss"]) for key in self.keys]
        return maps[0] if len(maps) == 1 else np.linalg.norm(maps, axis=0)


_DRIFT = tuple(f"v_ambipolar_{axis}_km_myr" for axis in ("r", "theta", "phi"))
TOROIDAL = Quantity(("b_phi_gauss",), r"$B_\varphi$ [G]", "RdBu_r", _signed_scale)
_TEMPERATURE = Quantity(("temperature_kelvin",), "Redshifted $T$ [K]", "inferno", temperature_scale)
HEATING = Quantity(
    ("heating_erg_cm3_s",), "Heating [erg cm$^{-3}$ s$^{-1}$]", "magma", _strength_scale
)
_QUANTITIES = (
    TOROIDAL,
    _TEMPERATURE,
    HEATING,
    Quantity(("v_hall_km_myr",), "Hall drift [km Myr$^{-1}$]", "viridis", _strength_scale),
    Quantity(("delta_mu_erg",), r"$\Delta\mu$ [erg]", "PuOr_r", _signed_scale),
    Quantity(_DRIFT, "Ambipolar drift [km Myr$^{-1}$]", "YlGnBu", _strength_scale),
)


class _Projection:
    """Where a point of the star is drawn. Core and crust each have a uniform radial scale."""

    def __init__(self, snapshot: Snapshot, true_scale: bool) -> None:
        self.r_core, self.r_outer = snapshot["r_core_km"], snapshot["r_outer_km"]
        true_share = 1 - self.r_core / self.r_outer
        core_rows = snapshot["r_edge_km"] < 0.9 * self.r_core
        core_field = np.any(snapshot["flux_function_gauss_cm2"][core_rows])
        share = true_share if true_scale else max(true_share, 0.25 if core_field else 0.5)
        self.core_edge = 1 - share
        self.magnification = share / true_share * (1 - true_share) / (1 - share)

    def __call__(self, r: Array, theta: Array) -> tuple[Array, Array]:
        drawn = np.interp(r, (0, self.r_core, self.r_outer), (0, self.core_edge, 1))
        return np.outer(drawn, np.sin(theta)), np.outer(drawn, np.cos(theta))


class Sheet:
    """A grid of maps with a row for each snapshot, and one colour scale for each quantity."""

    def __init__(
        self,
        snapshots: Iterable[Snapshot],
        quantities: Sequence[Quantity],
        true_scale: bool,
    ) -> None:
        ends: dict[Quantity, list[Array]] = {quantity: [] for quantity in quantities}
        flux = []
        for snapshot in snapshots:
            flux.append(np.array(_extremes([snapshot["flux_function_gauss_cm2"]])))
            for quantity in quantities:
                if np.any(values := quantity.of(snapshot)):
                    ends[quantity].append(np.array(_extremes([values])))
        reach = np.abs(flux).max()
        if reach and not ends[TOROIDAL]:  # the field lines need a panel
            ends[TOROIDAL].append(np.zeros(1))
        self.scales = {quantity: quantity.scale(own) for quantity, own in ends.items() if own}
        self.has_toroidal = np.any(ends[TOROIDAL])
        # Equal steps of flux, which miss zero so that no line traces the round-off of a void.
        self.levels = reach * (np.arange(-_FIELD_LINES, _FIELD_LINES) + 0.5) / _FIELD_LINES
        self.true_scale = true_scale

    def draw(self, rows: list[tuple[str, Snapshot]]) -> Figure:
        # Placed by hand, in inches, so that the frames of an animation stand still.
        pitch = min(_PANEL_INCHES, 7 / len(self.scales))
        margin, bar, title = 0.1, 0.78, 0.3
        tall = 2 * 0.76 * pitch
        width = max(pitch * len(self.scales) + 2 * margin, 2.8)
        height = len(rows) * (tall + title) + bar
        left = (width - pitch * len(self.scales)) / 2
        figure = Figure((width, height))

        def place(x: float, y: float, dx: float, dy: float) -> Any:
            return figure.add_axes((x / width, y / height, dx / width, dy / height))

        for row, (label, snapshot) in enumerate(rows):
            bottom = height - (row + 1) * (tall + title)
            projection = _Projection(snapshot, self.true_scale)
            if projection.magnification > 1.05:
                label += f"  (crust magnified {projection.magnification:.2g} times)"
            figure.text(0.5, (bottom + tall + 0.09) / height, label, ha="center")
            for column, quantity in enumerate(self.scales):
                axes = place(left + column * pitch, bottom, pitch, tall)
                self._draw_map(axes, snapshot, quantity, projection)
                _outline(axes, projection, named=column == 0)
        for column, quantity in enumerate(self.scales):
            self._draw_bar(place(left + (column + 0.1) * pitch, 0.6, 0.8 * pitch, 0.08), quantity)
        return figure

    def _draw_map(
        self, axes: Any, snapshot: Snapshot, quantity: Quantity, projection: _Projection
    ) -> None:
        values, edges = quantity.of(snapshot), snapshot["theta_edge_rad"]
        # Wide cells are drawn in slices, so that they follow their arcs.
        slices = -(-90 // values.shape[1])
        fine = np.interp(np.arange(values.shape[1] * slices + 1) / slices, range(len(edges)), edges)
        scale = self.scales[quantity]
        if quantity.scale is _strength_scale:  # what is negative is below the scale, not absent
            values = np.where(values < 0, np.finfo(float).tiny, values)
        axes.pcolormesh(
            *projection(snapshot["r_edge_km"], fine),
            np.ma.masked_equal(np.repeat(values, slices, axis=1), 0),
            norm=scale,
            cmap=mpl.colormaps[quantity.colours].with_extremes(bad=_EMPTY),
            rasterized=True,
        )
        flux = snapshot["flux_function_gauss_cm2"]
        levels = self.levels[(self.levels > flux.min()) & (self.levels < flux.max())]
        if len(levels) and (quantity is TOROIDAL or quantity.scale is temperature_scale):
            colour, weight = ("k", 0.5) if quantity is TOROIDAL else ("#ffffff80", 0.3)
            x, z = projection(snapshot["r_edge_km"], edges)
            axes.contour(x, z, flux, levels, colors=colour, linewidths=weight)
        if quantity.keys == _DRIFT and _DRIFT[0] in snapshot:
            _draw_directions(axes, snapshot, projection)

    def _draw_bar(self, axes: Any, quantity: Quantity) -> None:
        if quantity is TOROIDAL and not self.has_toroidal:
            axes.set_axis_off()
            axes.set_title(r"Field lines; $B_\varphi = 0$", y=-2.5)
            return
        scale, label = self.scales[quantity], quantity.label
        bar = axes.figure.colorbar(
            mpl.cm.ScalarMappable(scale, quantity.colours),
            axes,
            orientation="horizontal",
            extend="min" if quantity.scale is _strength_scale else "neither",
        )
        if isinstance(scale, LogNorm):
            bar.locator = LogLocator(numticks=4 if len(self.scales) < 5 else 3)
            if np.floor(np.log10(scale.vmax or 1)) == np.ceil(np.log10(scale.vmin or 1)):
                bar.locator = LogLocator(subs=(1, 3))  # one power of ten alone gives no scale
                bar.formatter = LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf))
            axes.xaxis.set_minor_formatter(NullFormatter())
        else:  # the power of ten goes with the unit, where a narrow bar has room for it
            power = int(np.floor(np.log10(scale.vmax or 1))) if "[" in label else 0
            bar.locator = MaxNLocator(4, steps=[1, 2, 3, 5, 10])
            bar.formatter = mpl.ticker.FuncFormatter(
                lambda value, _: f"{value / 10.0**power:g}".replace("-", "−")
            )
            label = label.replace("[", f"[$10^{{{power}}}$ ")
        bar.set_label(label, fontsize=8.5 if len(self.scales) < 5 else 6.8)
        axes.tick_params(direction="out", which="both", labelsize=8, top=False)


def _outline(axes: Any, projection: _Projection, named: bool) -> None:
    radii = np.array([projection.r_core, projection.r_outer])
    x, z = projection(radii, np.linspace(0, np.pi, 181))
    axes.plot(x.T, z.T, color="0.25", lw=0.5)
    if named:
        for radius, height, side in zip(radii, z[:, 0], ("top", "center"), strict=True):
            text = f"{radius:.1f}\nkm" if side == "top" else f"{radius:.1f}"
            crowded = side == "top" and height > 0.85
            y = height + 0.04 * (side == "top") - 0.07 * crowded
            axes.text(-0.03, y, text, ha="right", va=side, fontsize=7.5)
    axes.set(xlim=(-0.22, 1.1), ylim=(-1.005, 1.005), aspect="equal")
    axes.set_axis_off()


def _draw_directions(axes: Any, snapshot: Snapshot, projection: _Projection) -> None:
    """Arrows of one length along the meridional drift in the core."""
    r, theta = snapshot["r_km"], snapshot["theta_rad"]
    for ring in range(1, 7):
        i = np.argmin(abs(r - projection.r_core * ring / 6.6))
        wanted = (np.arange(2 * ring) + 0.5) * np.pi / (2 * ring)
        j = np.argmin(abs(theta - wanted[:, None]), axis=1)
        radial, south = snapshot[_DRIFT[0]][i, j], snapshot[_DRIFT[1]][i, j]
        heading = np.ma.masked_where(
            np.hypot(radial, south) == 0, theta[j] + np.arctan2(south, radial)
        )
        x, z = projection(r[i : i + 1], theta[j])
        axes.quiver(
            x[0],
            z[0],
            np.ma.sin(heading),
            np.ma.cos(heading),
            pivot="mid",
            scale=14,
            width=0.008,
            color="#D55E00",
        )


def maps(scene: Scene) -> Figure:
    moments = scene.moments(*FIELD)
    scene.require_room_for_maps(moments)
    sheet = Sheet([trace.data for trace in moments], _QUANTITIES, scene.true_scale)
    return sheet.draw([(trace.label, trace.data) for trace in moments])
