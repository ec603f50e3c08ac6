"""The look that all figures share, sized for one or two columns of a journal."""

import contextlib
import io
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pmt.arrays import Array
from pmt.driver.console import format_age

COLUMN_INCHES = 3.5
# Okabe & Ito's colours, which stay distinct with colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GUIDE = "0.6"
AGE_LABEL = "Age [yr]"
_MOST_LEGEND_ENTRIES = 24
PNG_DPI = 200

_STYLE = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,
    "figure.titlesize": 10.5,
    "legend.fontsize": 8.5,
    "legend.title_fontsize": 8.5,
    "legend.frameon": False,
    "legend.labelspacing": 0.25,
    "legend.columnspacing": 1.2,
    "lines.linewidth": 1.3,
    "axes.linewidth": 0.7,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 4),
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "text.usetex": False,
}


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Draw in pmt's style, leaving the user's own matplotlib settings as they were."""
    with mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        yield


def panels(rows: int = 1, columns: int = 1, height: float = 2.8, **layout: Any) -> Any:
    """A new figure and its axes."""
    figure = Figure((COLUMN_INCHES * min(columns, 2), height), PNG_DPI, layout="constrained")
    return figure, figure.subplots(rows, columns, **layout)


def render(figure: Figure, format: str, dpi: int = PNG_DPI, subject: str = "") -> bytes:
    if engine := figure.get_layout_engine():  # left to savefig, it costs a second drawing
        engine.execute(figure)
        figure.set_layout_engine(None)
    image = io.BytesIO()
    metadata = {"Subject": subject} if subject else None
    figure.savefig(image, format=format, dpi=dpi if format == "png" else 300, metadata=metadata)
    return image.getvalue()


def palette(count: int, ordered: bool = False) -> list[Any]:
    if count <= len(COLOURS) and not ordered:
        return list(COLOURS[:count])
    return list(mpl.colormaps["viridis"](np.linspace(0.88, 0, count + (count == 1))))[-count:]


def literal(text: str) -> str:
    """A user's text, which matplotlib must not take for mathematics."""
    return text.replace("$", r"\$")


def age_text(t_yr: float) -> str:
    return format_age(t_yr, digits=3)


def key_line(label: str, **style: Any) -> Line2D:
    """An entry for a legend."""
    return Line2D([], [], label=label, **style)


def legend_below(figure: Figure, entries: Sequence[Line2D], extra: Sequence[Line2D] = ()) -> None:
    """A legend under the panels, where it hides nothing. The figure grows to hold it."""
    stride = math.ceil(len(entries) / _MOST_LEGEND_ENTRIES) or 1
    shown = [*entries[::stride], *extra]
    if not shown:
        return
    labels = [str(entry.get_label()) for entry in shown]
    entry_inches = 0.48 + 0.057 * max(len(re.sub(r"\\[a-z]+|[${}]", "", label)) for label in labels)
    width = max(figure.get_figwidth(), entry_inches)
    rows = math.ceil(len(shown) / int(width / entry_inches))
    figure.set_size_inches(width, figure.get_figheight() + 0.16 * (rows + (stride > 1)) + 0.1)
    figure.legend(
        shown,
        labels,
        loc="outside lower center",
        ncols=math.ceil(len(shown) / rows),
        title=f"One run in {stride} is named" if stride > 1 else None,
    )


def positive(values: Array) -> Array:
    """For a logarithmic axis: a gap wherever a value cannot be drawn."""
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def log_or_linear(axes: Any) -> None:
    """Give positive curves a logarithmic axis if they span a decade, and never magnify noise."""
    low, high = axes.dataLim.intervaly
    if low > 0 and high > 8 * low:
        axes.set_yscale("log")
    elif 0 < low <= high < 1.02 * low:
        axes.set_ylim(0.99 * low, 1.01 * high)


def top_decades(axes: Any, decades: float) -> None:
    """A logarithmic axis that stops this far below the highest curve."""
    high = axes.dataLim.intervaly[1]
    if 0 < high < math.inf:
        axes.set_yscale("log")
        low = np.clip(axes.dataLim.minposy, high / 10**decades, high / 10)
        axes.set_ylim(low / 2, high * 2)


def colatitude_axis(axis: Any) -> None:
    axis.set_ticks(np.pi * np.arange(5) / 4, ["0", "π/4", "π/2", "3π/4", "π"])
    axis.set_label_text(r"Colatitude $\theta$ [rad]")
