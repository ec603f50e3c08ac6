"""What a run says while it works."""

import contextlib
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TextIO


@dataclass
class Console:
    """Prints on one rank only. `quiet` leaves just the warnings."""

    speaks: bool
    quiet: bool
    subject: str = ""  # which run a warning is about, where there are several
    bar: Any = None  # the progress bar, while one is on the terminal

    @property
    def chatty(self) -> bool:
        return self.speaks and not self.quiet

    def say(self, text: str) -> None:
        if self.chatty:
            self._write(text, sys.stdout)

    def warn(self, text: str) -> None:
        if self.speaks:
            self._write(f"Warning{self.subject and ' for '}{self.subject}: {text}", sys.stderr)

    def _write(self, text: str, stream: TextIO) -> None:
        with contextlib.suppress(OSError, UnicodeError):  # a broken log must not end the run
            if self.bar is not None:
                self.bar.clear()
            stream.write(text + "\n")
            stream.flush()


def format_age(t_yr: float, digits: int = 4) -> str:
    for unit, size in (("Gyr", 1e9), ("Myr", 1e6), ("kyr", 1e3)):
        if t_yr >= (1 - 0.5 / 10**digits) * size:  # what would round to 1
            return f"{t_yr / size:.{digits}g} {unit}"
    return f"{t_yr:.{digits}g} yr"


def format_duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def format_state(row: Mapping[str, float]) -> str:
    """What an astronomer watches, leaving out what the model does not have."""
    watched = (
        ("B_dip", "b_dipole_gauss", "G"),
        ("L", "l_photon_erg_s", "erg/s"),
        ("T_core", "t_core_kelvin", "K"),
    )
    return ", ".join(f"{name} {row[key]:.3e} {unit}" for name, key, unit in watched if row.get(key))


@contextlib.contextmanager
def announcing_compilation(console: Console) -> Iterator[None]:
    """Explain the wait if numba has to compile, which it does not when its cache is filled."""
    from numba.core import event

    class Listener(event.Listener):
        said = False

        def on_start(self, started: Any) -> None:
            # A user's own kernels, and numba's for small helpers, are compiled in every process.
            if not self.said and started.data["dispatcher"].__module__.startswith("pmt."):
                self.said = True
                console.say(
                    "Compiling the kernels that this model needs. This takes up to a minute, once."
                )

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
