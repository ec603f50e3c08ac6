"""The set of figures, and the drawing of them into files."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from pmt.errors import InputError
from pmt.io.drawings import COMPARISON_PREFIX, FIGURE_FOLDER, signature
from pmt.io.reader import SUMMARY_FILE, holds_run
from pmt.io.tables import write_whole
from pmt.plot import budgets, curves, light, maps, profiles
from pmt.plot.animation import animation
from pmt.plot.scene import NothingToDraw, Scene, open_runs
from pmt.plot.style import house_style, render

FORMATS = ("png", "pdf")
# Name: (how it is drawn, its caption).
FIGURES: dict[str, tuple[Callable[[Scene], Figure], str]] = {
    "maps": (
        maps.maps,
        "A meridional cut, north up. Field lines are at equal steps of flux, dashed where it is "
        "negative. Grey is exactly zero.",
    ),
    "cooling": (curves.cooling, "The thermal luminosity seen from infinity."),
    "dipole": (curves.dipole, "The dipole part of the field at the pole, in the local frame."),
    "thermal": (curves.thermal, "Temperatures and neutrino losses, seen from infinity."),
    "energy": (budgets.energy, "The energy balances and, below, how far each is from closing."),
    "profiles": (profiles.profiles, "Temperature and field against the radius."),
    "surface": (profiles.surface, "The surface, from the north pole to the south."),
    "multipoles": (profiles.multipoles, "The field by multipole."),
    "emission": (
        light.emission,
        "Blackbody spectra and pulses with light bending. χ and ζ are the angles of the magnetic "
        "axis and of the line of sight to the spin.",
    ),
    "surface_map": (light.surface_map, "The surface by magnetic latitude, in equal areas."),
    "spin": (curves.spin, "The track of the spin under the evolving dipole."),
    "failures": (budgets.failures, "Failures of the crust, and where each began."),
}


def draw(scene: Scene, format: str, only: Sequence[str] = ()) -> Iterator[tuple[str, bytes]]:
    """The image of each figure. Of the whole set, those that do not apply are passed over."""
    for name in only or FIGURES:
        try:
            with house_style():
                image = render(FIGURES[name][0](scene), format, subject=signature(name))
        except NothingToDraw as reason:
            if only:
                scene.notify(f"The figure '{name}' is not drawn: {reason}.")
        else:
            yield name, image


def plot_runs(
    directories: Sequence[Path | str],
    *,
    output: Path | str | None = None,
    format: str = "png",
    only: Sequence[str] | None = None,
    labels: Sequence[str] | None = None,
    animate: bool = False,
    **choices: Any,
) -> list[Path]:
    """Draw a run, a sweep or several runs, by default into figures/ in the first folder.

    `choices` are the fields of `Scene`. Returns the files.
    """
    names = [only] if isinstance(only, str) else list(only or ())
    for name in names:
        if name not in FIGURES:
            raise InputError(f"Unknown figure {name!r}; choose from {', '.join(FIGURES)}.")
    if format not in FORMATS:
        raise InputError(f"Unknown figure format {format!r}; choose from {', '.join(FORMATS)}.")
    scene = Scene(open_runs(directories, labels), **choices)
    for directory in directories:
        for summary in sorted(Path(directory).expanduser().glob(f"*/{SUMMARY_FILE}")):
            if not holds_run(summary.parent):
                scene.notify(f"{summary.parent} is not drawn: it failed before its first row.")
    folder = Path(output or Path(directories[0]) / FIGURE_FOLDER).expanduser()
    # A comparison must not replace the figures of the run in whose folder it lands.
    prefix = COMPARISON_PREFIX if scene.is_comparison else ""
    images = {f"{prefix}{name}.{format}": image for name, image in draw(scene, format, names)}
    if animate:
        try:
            with house_style():
                images["animation.gif"] = animation(scene)
        except NothingToDraw as reason:
            scene.notify(f"The animation is not drawn: {reason}.")
    if not images:
        raise InputError(f"There is nothing to draw in {', '.join(map(str, directories))}.")
    return [write_whole(folder / name, image) for name, image in images.items()]
