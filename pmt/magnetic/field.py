"""What the rest of pmt knows of a magnetic field, whichever scheme evolves it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from pmt.arrays import Array
from pmt.parallel.slab import Slab

Function2D = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class FieldFunctions:
    """An initial field as functions of r [km] and θ [rad], given as arrays of one shape.

    `a_phi` is the azimuthal vector potential [G km], whose curl is the poloidal field, and `b_phi`
    the toroidal field [G], both in the local frame. Either may be left out.
    """

    a_phi: Function2D | None = None
    b_phi: Function2D | None = None


class Energies(NamedTuple):
    """Seen from infinity [erg]. The last four are totals since birth."""

    poloidal: float = 0.0
    toroidal: float = 0.0
    joule: float = 0.0
    shock: float = 0.0
    ambipolar: float = 0.0
    poynting: float = 0.0

    @property
    def magnetic(self) -> float:
        return self.poloidal + self.toroidal


class Surface(NamedTuple):
    """The field on the outer boundary, above each column of cells [G]."""

    b_r: Array
    b_theta: Array
    b_dipole: float


class Field(Protocol):
    """Every method is collective. Arrays on cells hold this rank's rows of `slab`."""

    slab: Slab
    steps: int

    def load(self, functions: FieldFunctions) -> None:
        """Start from this field, with empty energy accounts."""

    def advance(self, duration: float, diffusivity: Array) -> Array:
        """Evolve for `duration` seconds, and return the heat released in each cell [erg]."""

    def energies(self) -> Energies: ...

    def in_cells(self) -> Array:
        """B_r, B_θ, B_φ [G] as [3, rows, n_theta]."""

    def on_surface(self) -> Surface:
        """The same on every rank."""

    def snapshot(self) -> dict[str, Any]:
        """What a snapshot holds of the field, beyond its three components."""

    def trust(self) -> dict[str, float]:
        """Figures that say how well the field is resolved."""

    def state(self) -> dict[str, Any]: ...

    def restore(self, stored: Mapping[str, Any]) -> None: ...


class FieldError(ArithmeticError):
    """No step is short enough. Raised on every rank, with the place [cm, rad]."""

    def __init__(self, r: float, theta: float) -> None:
        super().__init__(
            "the magnetic field is not finite or not stable, even with a far shorter step"
        )
        self.r, self.theta = r, theta
