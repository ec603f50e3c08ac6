"""What is to be drawn: the runs, their names and colours, and the user's choices."""

import inspect
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from pmt.errors import InputError
from pmt.io.analysis import Analysis, has_column
from pmt.io.catalogue import Catalogue, read_catalogue
from pmt.io.reader import run_folders
from pmt.io.snapshot import read_snapshot
from pmt.observables.spin import require_range
from pmt.plot.style import age_text, key_line, literal, palette

Snapshot = dict[str, Any]
# A key that only a magnetised star's snapshots have, and its name in a message.
FIELD = ("flux_function_gauss_cm2", "field")
_AGES_SHOWN = 5
_MOST_MAPS = 4
_DEFAULT_VIEWS = ((90.0, 90.0), (60.0, 45.0), (30.0, 30.0))


class NothingToDraw(Exception):
    """The runs do not hold what a figure shows. The message says what is missing."""


@dataclass(frozen=True)
class Trace:
    """One curve's worth of data: a run, or one of its snapshots."""

    data: Any
    label: str
    colour: Any

    @property
    def key(self) -> Line2D:
        return key_line(self.label, color=self.colour)


@dataclass
class Scene:
    runs: list[Trace]
    t_yr: float | None = None
    catalogue: Path | str | None = None
    spin: Mapping[str, Any] = field(default_factory=dict)
    views: Sequence[tuple[float, float]] | None = None  # (inclination, viewing angle), degrees
    band_kev: tuple[float, float] | None = None
    true_scale: bool = False
    notify: Callable[[str], None] = warnings.warn

    def __post_init__(self) -> None:
        """Meet every bad choice now, before any file is written."""
        self.stars: Catalogue | None = None
        if self.catalogue is not None:
            self.stars = read_catalogue(self.catalogue)
            for notice in self.stars.notices:
                self.notify(notice)
        if self.t_yr is not None:
            require_range("The age in years", self.t_yr, 0, 1e12)

    @property
    def is_comparison(self) -> bool:
        return len(self.runs) > 1

    @property
    def lines_of_sight(self) -> Sequence[tuple[float, float]]:
        return self.views or _DEFAULT_VIEWS[: 1 if self.is_comparison else None]

    @property
    def spin_choices(self) -> dict[str, Any]:
        parameters = inspect.signature(Analysis.spin).parameters.values()
        return {p.name: p.default for p in parameters if p.name != "self"} | dict(self.spin)

    def having(self, column: str, what: str) -> list[Trace]:
        """The runs that have evolved, with anything but zeros in a column of their history."""
        evolved = [run for run in self.runs if has_column(run.data, "t_yr")]
        if not evolved:
            raise NothingToDraw("no step has been taken")
        return _some([run for run in evolved if has_column(run.data, column)], what)

    def keys(self, traces: list[Trace]) -> list[Line2D]:
        """Legend entries for runs, which only a comparison needs."""
        return [trace.key for trace in traces] if self.is_comparison else []

    def moments(self, key: str, what: str) -> list[Trace]:
        """Each run at the chosen age, if its snapshot holds `key`."""
        return _some([trace for trace in self._moments if key in trace.data], what)

    def series(self, key: str, what: str) -> list[Trace]:
        """Like `moments`, but a lone run is shown at several ages up to the chosen one."""
        moments = self.moments(key, what)
        return moments if self.is_comparison else self._ages

    def require_room_for_maps(self, moments: list[Trace]) -> None:
        if len(moments) > _MOST_MAPS:
            raise NothingToDraw(f"a page holds the maps of {_MOST_MAPS} runs at most")

    @cached_property
    def _moments(self) -> list[Trace]:
        moments = []
        for run in self.runs:
            if run.data.snapshots:
                snapshot = run.data.snapshot(self.t_yr)
                age = age_text(snapshot["t_yr"])
                label = f"{run.label} at {age}" if self.is_comparison else age
                moments.append(Trace(snapshot, label, run.colour))
                if self.t_yr is not None and abs(snapshot["t_yr"] - self.t_yr) > 1e-3 * self.t_yr:
                    self.notify(
                        f"{run.data.directory} has no snapshot at {age_text(self.t_yr)}; "
                        f"the nearest is at {age}."
                    )
        return moments

    @cached_property
    def _ages(self) -> list[Trace]:
        """Birth, the chosen age, and the snapshots nearest to the decades before it."""
        paths = self.runs[0].data.snapshots
        ages = np.array([read_snapshot(path, arrays=False)["t_yr"] for path in paths])
        end = self._moments[0].data["t_yr"]
        wanted = [0, *(end / 10.0 ** np.arange(_AGES_SHOWN - 1))]
        chosen = sorted({int(np.argmin(abs(ages - age))) for age in wanted})
        return [
            Trace(read_snapshot(paths[index]), age_text(ages[index]), colour)
            for index, colour in zip(chosen, palette(len(chosen), ordered=True), strict=True)
        ]


def open_runs(directories: Sequence[Path | str], labels: Sequence[str] | None) -> list[Trace]:
    """The runs in some folders, each of which is a run or a sweep."""
    if not directories:
        raise InputError("Name at least one run to plot.")
    runs, names = [], []
    for directory in directories:
        members = [Analysis(folder) for folder in run_folders(directory)]
        named = _by_settings(members) if len(members) > 1 else [(members[0], members[0].name)]
        runs += [run for run, _ in named]
        names += [name for _, name in named]
    if len(set(names)) < len(names):
        paths = [os.path.abspath(run.directory) for run in runs]
        names = [os.path.relpath(path, os.path.commonpath(paths)) for path in paths]
    if labels and len(labels) != len(runs):
        raise InputError(f"Give one label for each run: {len(runs)} in all, not {len(labels)}.")
    shown = [literal(name) for name in labels or names]
    return [Trace(*parts) for parts in zip(runs, shown, palette(len(runs)), strict=True)]


def _by_settings(runs: list[Analysis]) -> list[tuple[Analysis, str]]:
    """A sweep's runs, named and ordered by the settings in which they differ."""
    settings = [
        {
            (table, key): value
            for table, section in run.model.model_dump().items()
            for key, value in (section or {}).items()
        }
        for run in runs
    ]
    varied = [key for key in settings[0] if len({repr(own.get(key)) for own in settings}) > 1]
    values = [[own.get(key) for key in varied] for own in settings]
    names = [
        ", ".join(f"{key} = {_brief(value)}" for (_, key), value in zip(varied, own, strict=True))
        for own in values
    ]
    if len(varied) > 3 or len(set(names)) < len(runs):
        return [(run, run.name) for run in runs]
    ranks = [
        [(v, "") if isinstance(v, int | float) else (0, str(v)) for v in own] for own in values
    ]
    return [(runs[i], names[i]) for i in sorted(range(len(runs)), key=ranks.__getitem__)]


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}".replace("e+", "e")
    return Path(value).name if isinstance(value, str) else str(value)


def _some(traces: list[Trace], what: str) -> list[Trace]:
    if not traces:
        raise NothingToDraw(f"there is no {what}")
    return traces
