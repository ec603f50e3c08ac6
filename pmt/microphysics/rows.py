"""The microphysics of a set of radial rows, from tables or by direct evaluation."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pmt.arrays import Array
from pmt.config.microphysics import MicrophysicsSettings
from pmt.microphysics import lookup
from pmt.microphysics.core_transport import ambipolar_coefficients
from pmt.microphysics.crust_transport import DIFFUSIVITY
from pmt.microphysics.custom import CustomPhysics
from pmt.microphysics.formulas import Formulas
from pmt.microphysics.layers import Indices, build_layers
from pmt.microphysics.neutrinos import NEUTRINO_PROCESSES, SYNCHROTRON_Z
from pmt.microphysics.ranges import TABLE_KELVIN, Ranges
from pmt.microphysics.strength import crust_strength
from pmt.microphysics.tables import Table, tabulate, with_integral
from pmt.star.matter import Matter

_STEP = 1e-6  # in ln T, for slopes without tables


class RowPhysics:
    """Crust and core rows in any mixture. A row's results do not depend on the other rows.

    Arguments are C-ordered doubles [rows, n]: ln_t is the logarithm of the local temperature in K,
    and b is |B| in G. Results are new arrays. Each table is built when it is first needed.

    `within` samples each row's volume, as Star.matter_within does. A row that the threshold of
    direct Urca crosses then gets its share of that rate, not all or nothing, and each row
    has its mean impurity.
    """

    def __init__(
        self,
        matter: Matter,
        settings: MicrophysicsSettings,
        custom: CustomPhysics | None = None,
        within: Matter | None = None,
    ) -> None:
        self._layers = build_layers(matter, settings, custom or CustomPhysics(), within)
        self._formulas = Formulas(self._layers, settings)
        self._tabulated = settings.tabulate
        self._has_synchrotron = bool(self._formulas.has_synchrotron.any())
        self._direct_urca = "direct_urca" not in settings.neutrinos_off

    def heat(self, ln_t: Array, b: Array) -> Array:
        """[4, rows, n]: U = ∫c_v dT [erg/cm³], dU/dlnT, neutrino Q [erg/cm³/s] and dQ/dlnT.

        U is an integral, so it always comes from a table. dQ/dlnT is negative just below T_c.
        """
        out = self._empty(4, ln_t, b)
        lookup.energy(*self._energy_table, ln_t, out)
        if self._tabulated:
            lookup.logarithms(*self._neutrino_table, lookup.TOTAL, ln_t, out[2:])
            lookup.exponentiate_with_slope(out[2].ravel(), out[3].ravel())
            self._add_synchrotron(ln_t, b, out)
        else:
            out[2:] = self._direct_neutrino_slope(ln_t, b)
        return out

    def conduction(self, ln_t: Array, b: Array) -> Array:
        """[6, rows, n]: κ⊥, κ∥ − κ⊥ and κ_Hall [erg/cm/s/K], then the slope of each in ln T."""
        out = self._empty(6, ln_t, b)
        if self._tabulated:
            lookup.conduction(*self._transport_table, self._formulas.strong_field, ln_t, b, out)
        else:
            out[:3] = self._direct_tensor(ln_t, b)
            out[3:] = (self._direct_tensor(ln_t + _STEP, b) - out[:3]) / _STEP
        return out

    def diffusivity(self, ln_t: Array) -> Array:
        """[rows, n]: η = c²/(4π σ∥) [cm²/s]."""
        out = self._empty(1, ln_t, ln_t)[0]
        if not self._tabulated:
            return _in_cells(self._formulas.transport, ln_t)[DIFFUSIVITY]
        lookup.diffusivity(*self._transport_table, ln_t, out)
        return out

    def heat_capacity(self, ln_t: Array) -> Array:
        """[rows, n]: c_v [erg/cm³/K]."""
        out = self._empty(2, ln_t, ln_t)
        if not self._tabulated:
            return _in_cells(self._formulas.heat_capacity, ln_t)[0]
        lookup.energy(*self._energy_table, ln_t, out)
        return out[1] * np.exp(-ln_t)

    def neutrinos_by_process(self, ln_t: Array, b: Array) -> Array:
        """[process, rows, n]: the emissivity [erg/cm³/s] of each of NEUTRINO_PROCESSES."""
        out = self._empty(len(NEUTRINO_PROCESSES) + 1, ln_t, b)  # with room for a slope
        if not self._tabulated:
            return self._direct_neutrinos(ln_t, b)
        lookup.logarithms(*self._neutrino_table, 0, ln_t, out[:-1])
        lookup.exponentiate(out[:-2].ravel())
        out[-2:] = 0.0
        self._add_synchrotron(ln_t, b, out)
        return out[:-1]

    def ambipolar(self, ln_t: Array) -> Array:
        """[2, rows, n]: the mobility K and reaction rate λ of normal matter; zero in the crust."""
        return ambipolar_coefficients(self._layers, np.exp(ln_t), self._direct_urca)

    def strength(self, ln_t: Array) -> Array:
        """[2, rows, n]: shear modulus and breaking stress [erg/cm³]; zero in liquid and core."""
        return crust_strength(self._layers, np.exp(ln_t), screened=self._formulas.vigano21)

    def range_counts(self, ln_t: Array, b: Array) -> dict[str, int]:
        """For each limit of the fits, how many of these cells are beyond it."""
        self._empty(0, ln_t, b)
        return self._ranges.count(ln_t, b)

    def _empty(self, quantities: int, ln_t: Array, b: Array) -> Array:
        """Room for a result, once the shapes are known to be safe for kernels that trust them."""
        rows, n = ln_t.shape
        if rows != len(self._layers) or b.shape != (rows, n):
            raise ValueError(f"shapes {ln_t.shape} and {b.shape} given to {len(self._layers)} rows")
        return np.empty((quantities, rows, n))

    def _add_synchrotron(self, ln_t: Array, b: Array, out: Array) -> None:
        """To the last two of out. A star without a field never builds the table."""
        if self._has_synchrotron and ("_synchrotron_table" in self.__dict__ or b.any()):
            x, fit = np.empty_like(b), np.empty((2, *b.shape))
            lookup.field_over_temperature(b.ravel(), ln_t.ravel(), x.ravel())
            lookup.logarithms(*self._synchrotron_table, 0, x, fit)
            lookup.add_synchrotron(ln_t.ravel(), fit.ravel(), out[-2].ravel(), out[-1].ravel())

    def _direct_neutrinos(self, ln_t: Array, b: Array) -> Array:
        out = np.zeros((len(NEUTRINO_PROCESSES), *ln_t.shape))
        out[:-1] = _in_cells(self._formulas.neutrinos, ln_t)
        cells = (b > 0) & self._formulas.has_synchrotron[:, None]
        if cells.any():
            t, which = np.exp(ln_t[cells]), np.nonzero(cells)[0].copy()
            out[-1, cells] = self._formulas.synchrotron(which, b[cells] / t)[0] * t**7
        return out

    def _direct_neutrino_slope(self, ln_t: Array, b: Array) -> Array:
        here, warmer = (self._direct_neutrinos(x, b).sum(axis=0) for x in (ln_t, ln_t + _STEP))
        return np.array([here, (warmer - here) / _STEP])

    def _direct_tensor(self, ln_t: Array, b: Array) -> Array:
        isotropic, magnetisation, weak, strong, _ = _in_cells(self._formulas.transport, ln_t)
        w = magnetisation * b
        across = np.where(b > self._formulas.strong_field[:, None], strong, weak) / (1 + w * w)
        return np.array([isotropic + across, across * w * w, across * w])

    @cached_property
    def _ranges(self) -> Ranges:
        return Ranges(self._formulas)

    @cached_property
    def _edges(self) -> Array:
        """Three knots a decade in ln T, and more at each phase transition."""
        even = np.tile(np.log(np.geomspace(*TABLE_KELVIN, num=22)), (len(self._layers), 1))
        # The gap opens as a square root, and in one recipe it changes form at a tenth of T_c.
        shares = (1, 0.999, 0.1) if self._formulas.vigano21 else (1, 0.999)
        knots = [share * self._layers[name] for name in ("tc_n", "tc_p") for share in shares]
        transitions = np.column_stack([self._layers["t_melt"], *knots])
        return np.hstack([even, np.log(np.clip(transitions, *TABLE_KELVIN))])

    @cached_property
    def _energy_table(self) -> Table:
        def slope_of_energy(which: Indices, ln_t: Array) -> Array:
            return self._formulas.heat_capacity(which, ln_t) * np.exp(ln_t)

        return with_integral(tabulate(slope_of_energy, self._edges))

    @cached_property
    def _transport_table(self) -> Table:
        return tabulate(self._formulas.transport, self._edges)

    @cached_property
    def _neutrino_table(self) -> Table:
        def logarithms(which: Indices, ln_t: Array) -> Array:
            each = self._formulas.neutrinos(which, ln_t)
            return np.log(np.vstack([each, sum(each)]) + lookup.FAINT)

        return tabulate(logarithms, self._edges, logarithms=True)

    @cached_property
    def _synchrotron_table(self) -> Table:
        # From z = 1e-16, where Q is a power of z, to z = 600, where exp(−z/2) has ended it.
        ln_z = np.linspace(np.log(1e-16), np.log(600), 30)
        edges = ln_z + np.log(self._layers["gamma"] / SYNCHROTRON_Z)[:, None]
        edges[~self._formulas.has_synchrotron] = 0.0

        def logarithm(which: Indices, x: Array) -> Array:
            return np.log(self._formulas.synchrotron(which, np.exp(x)))

        return tabulate(logarithm, edges, logarithms=True)


def _in_cells(formula: Callable[[Indices, Array], Array], ln_t: Array) -> Array:
    rows, n = ln_t.shape
    values = formula(np.repeat(np.arange(rows), n), ln_t.ravel())
    return values.reshape(len(values), rows, n)
