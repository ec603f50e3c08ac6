"""The evolution of the maps, as a GIF with a frame for each snapshot."""

import io
from collections.abc import Iterator
from pathlib import Path

import matplotlib as mpl
import numpy as np
from PIL import Image

from pmt.io.drawings import signature
from pmt.io.snapshot import read_snapshot
from pmt.plot.maps import HEATING, TOROIDAL, Quantity, Sheet, temperature_scale
from pmt.plot.scene import FIELD, NothingToDraw, Scene, Snapshot
from pmt.plot.style import age_text, render

_MOST_FRAMES = 150
_FRAME_MILLISECONDS = 300
# The star cools a hundredfold, so a fixed scale of T itself would hide every hot spot.
_CONTRAST = Quantity(("contrast",), "$T$ over its central value", "inferno", temperature_scale)
_QUANTITIES = (TOROIDAL, _CONTRAST, HEATING)


def animation(scene: Scene) -> bytes:
    """The colour scales and the flux between field lines are the same in every frame."""
    paths = scene.runs[0].data.snapshots
    if scene.is_comparison:
        raise NothingToDraw("it shows one run at a time")
    if len(paths) < 2:
        raise NothingToDraw("it needs two snapshots or more")
    scene.moments(*FIELD)
    if len(paths) > _MOST_FRAMES:
        scene.notify(f"The animation shows {_MOST_FRAMES} of the {len(paths)} snapshots.")
        paths = [paths[round(i)] for i in np.linspace(0, len(paths) - 1, _MOST_FRAMES)]
    sheet, colours = Sheet(map(_read, paths), _QUANTITIES, scene.true_scale), _palette()

    def frames() -> Iterator[Image.Image]:
        for snapshot in map(_read, paths):
            png = render(sheet.draw([(_title(snapshot), snapshot)]), "png", dpi=140)
            frame = Image.open(io.BytesIO(png)).convert("RGB")
            yield frame.quantize(palette=colours, dither=Image.Dither.NONE)

    film, rest = io.BytesIO(), frames()
    pauses = [_FRAME_MILLISECONDS] * (len(paths) - 1) + [5 * _FRAME_MILLISECONDS]
    options = {"duration": pauses, "loop": 0, "comment": signature("animation")}
    next(rest).save(film, "GIF", save_all=True, append_images=rest, **options)
    return film.getvalue()


def _read(path: Path) -> Snapshot:
    snapshot = read_snapshot(path)
    if (temperature := snapshot.get("temperature_kelvin")) is not None:
        snapshot["contrast"] = temperature / temperature[0, 0]
    return snapshot


def _title(snapshot: Snapshot) -> str:
    title = age_text(snapshot["t_yr"])
    if "temperature_kelvin" in snapshot:
        digits, power = f"{snapshot['temperature_kelvin'][0, 0]:.1e}".split("e")
        title += rf", ${digits}\times10^{{{int(power)}}}$ K at the centre"
    return title


def _palette() -> Image.Image:
    """A GIF's 256 colours, shared among the scales, so that no colour bar flickers."""
    ramps = [mpl.colormaps[each.colours](np.linspace(0, 1, 76))[:, :3] for each in _QUANTITIES]
    greys = np.linspace(np.ones(3), np.zeros(3), 26)
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.round(255 * np.concatenate([greys, *ramps])).astype(np.uint8).tobytes())
    return palette
