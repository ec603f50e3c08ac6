"""The field under the paper's scheme: its state, Courant step and energy books."""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.config.induction import InductionSettings
from pmt.constants import KM, YEAR
from pmt.errors import InputError
from pmt.grid import Grid
from pmt.magnetic.field import Energies, FieldError, FieldFunctions, Surface
from pmt.magnetic.spectrum import grid_scale_share
from pmt.magnetic.stencil import reciprocal
from pmt.magnetic.vigano21 import stepping
from pmt.magnetic.vigano21.hyper import smoother
from pmt.magnetic.vigano21.matching import matching
from pmt.magnetic.vigano21.multipoles import Legendre
from pmt.magnetic.vigano21.operators import Medium, Vector, fastest_rate
from pmt.magnetic.vigano21.points import BASE, CENTRES, SURFACE, Points, interleave
from pmt.parallel.rows import Rows
from pmt.parallel.slab import Slab
from pmt.parallel.wire import GHOSTS, open_wire

BATCH = 32  # steps between two looks at the Courant condition, which takes a global reduction
# An instability does not overflow, since the Courant step shrinks as the field grows.
RUNAWAY = 10.0  # growth of the energy, or of the strongest field's Courant rate within one call


class Instability(FieldError):
    def __str__(self) -> str:
        return "the magnetic field has become unstable. Lower induction.k_cour"


class DoubledField:
    """Implements `Field` for the crust or, if the slab starts at the centre, the whole star."""

    def __init__(
        self,
        grid: Grid,
        slab: Slab,
        hall_edge: Array,
        settings: InductionSettings,
        exits: ExitStack,
        matched: bool = False,
    ) -> None:
        self.grid, self.slab, self._team = grid, slab, slab.team
        self.points = points = Points(grid, slab)
        self._legendre = Legendre(points)
        self._k_cour = settings.k_cour
        self._how = stepping.method(
            settings.stepper or "eula",
            settings.toroidal_advance == "burgers",
            settings.poloidal_advance == "upwind",
        )
        conducting = slab.first > 0 and settings.core_boundary == "conductor"
        self.edges = self._boundary_conditions(conducting, settings.exterior == "vacuum")
        self._medium = self._hall_medium(hall_edge, conducting)
        self._joint = matching(points, matched)
        reach = 2 if settings.hyper_curl4 else 1
        coefficient = settings.hyper_curl4 or settings.hyper_laplacian2
        self._hyper = smoother(points, self._medium.hall, reach, coefficient)
        self._per_size = reciprocal(points.cell_sides.min(axis=0))
        self._energy_weight = points.lapse[:, None] * points.volume / (8 * np.pi)
        # The layer that carries the current sheet on a field-free core makes no heat (§2.7).
        heated = points.within(2 if slab.first else 0, 0)
        self._heat_weight = heated[:, None] * points.volume / (4 * np.pi)

        shape, slots = points.shape, self._how.weights.shape[1]
        self.b, self.current = np.zeros((2, 3, *shape))
        self.now = stepping.State(
            a_phi=np.zeros(shape),
            b=Vector(*self.b),
            current=Vector(*self.current),
            e_r=np.zeros(shape),
            e_theta=np.zeros(shape),
            rates=np.zeros((2, slots, *shape)),
            start=np.zeros((2, *shape)),
            heat=np.zeros(shape),
            escaped=np.zeros(shape[1]),
        )
        self._drift, self._drift_rate = Vector(*np.zeros((3, 0, shape[1]))), 0.0
        self._wire = exits.enter_context(open_wire(self._team, shape[1]))
        self.load(FieldFunctions())

    def _boundary_conditions(self, conducting: bool, relativistic: bool) -> stepping.Edges:
        points, slab = self.points, self.slab
        outward = inward = np.zeros((0, 0, 0))
        poynting = np.zeros(0)
        if slab.is_highest:
            outward = self._legendre.outward(points, relativistic)
            poynting = points.solid_angle * points.lapse[SURFACE] * points.r[SURFACE] ** 2
        if slab.is_lowest and slab.first == 0:
            inward = self._legendre.inward()
        evolves = points.within(0 if conducting else 2, 1)
        return stepping.Edges(
            outward,
            inward,
            slab.is_highest,
            -evolves,
            np.ones(len(evolves)),
            poynting / (4 * np.pi),
        )

    def _hall_medium(self, hall_edge: Array, conducting: bool) -> Medium:
        points, m = self.points, self.points.metric
        hall = interleave(hall_edge, np.sqrt(hall_edge[1:] * hall_edge[:-1]))
        stream = hall * reciprocal(points.all_lapse * points.all_r**2)[: len(hall)]
        rise = points.across(stream)
        if conducting and self.slab.is_lowest:
            rise[BASE] += stream[points.base]  # f_h falls to zero in the core, so that E_θ = 0
        polar = -(m.lapse_r**2) * m.per_length * rise / 2
        hall = points.rows(hall)
        return Medium(np.zeros(points.shape), hall, hall * points.lapse * m.per_r, polar)

    def load(self, functions: FieldFunctions) -> None:
        now = self.now
        now.a_phi[:], now.b.phi[:] = self.points.sample(functions)
        if self._team.max(not (np.isfinite(now.a_phi).all() and np.isfinite(now.b.phi).all())):
            raise InputError("the initial field is not finite everywhere in the star")
        now.b.phi[self.edges.toroidal_sign == 0] = 0
        now.rates.fill(0)
        self.steps = 0
        self.settle()
        self._books = {"joule": 0.0, "poynting": 0.0, "at_birth": sum(self._stored)}

    def settle(self) -> None:
        """Bring all else into line with the evolving points of A_φ and B_φ."""
        m, now = self.points.metric, self.now
        stepping.settle_toroidal(m, self.edges, self._wire, now.b.phi, now.current)
        stepping.settle_poloidal(m, self.edges, self._wire, now.a_phi, now.b, now.current.phi)
        b, weight = self.b[:, self.points.owned], self._energy_weight[self.points.owned]
        radial, polar, azimuthal = np.einsum("ijk,ijk,jk->i", b, b, weight)
        self._stored = self._team.sum([radial + polar, azimuthal]).tolist()

    def set_drift(self, velocity: Array) -> None:
        """Hold this ambipolar velocity [cm/s], as [3, rows, n_theta] on the owned cells."""
        points = self.points
        core = np.count_nonzero(points.index < 2 * self.grid.n_core)
        v = np.array([points.from_cells(component)[:core] for component in velocity])
        v[1:, :, [0, -1]] = 0
        speed = np.sqrt((v**2).sum(axis=0)).max(axis=1) * self._per_size[:core]
        self._drift_rate = speed[GHOSTS : points.shape[0] - GHOSTS].max(initial=0.0)
        self._drift = Vector(*(v * points.lapse[:core, None]))

    def set_diffusivity(self, diffusivity: Array) -> None:
        """From η in the owned cells. Its logarithm is averaged, as it is that steep."""
        self._medium.eta[:] = np.exp(self.points.from_cells(np.log(diffusivity + 1e-200)))

    def courant_step(self) -> float:
        """k_cour times the shortest of Δ²/(η + f_h B) and Δ/v_a, with Δ a thermal cell [s]."""
        rate = max(fastest_rate(self._medium, self.now.b, self._per_size**2), self._drift_rate)
        return self._k_cour / (float(self._team.max(rate)) + 1e-300)

    def take_steps(self, dt: float, steps: int) -> None:
        stepping.advance(
            self.points.metric, self.edges, self._how, self._medium, self._drift, self._joint,
            self._hyper, self._wire, self.now, dt, self.steps, steps,
        )  # fmt: skip
        self.steps += steps

    def advance(self, duration: float, diffusivity: Array) -> Array:
        self.set_diffusivity(diffusivity)
        self.now.heat.fill(0)
        self.now.escaped.fill(0)
        left, shortest = duration, 0.0
        while left > 0:
            longest = self.courant_step()
            shortest = shortest or longest / RUNAWAY**2
            if not longest > shortest:
                raise Instability(*self._wildest_place())
            remaining = math.ceil(left / longest - 1e-6) or 1
            dt, steps = left / remaining, min(remaining, BATCH)
            self.take_steps(dt, steps)
            left = dt * (remaining - steps)
        self.settle()
        if not sum(self._stored) <= RUNAWAY * self._books["at_birth"]:
            raise Instability(*self._wildest_place())
        heat = self.points.to_cells(self.now.heat * self._heat_weight)
        joule, poynting = self._team.sum([heat.sum(), self.now.escaped.sum()]).tolist()
        self._books["joule"] += joule
        self._books["poynting"] += poynting
        return heat

    def _wildest_place(self) -> tuple[float, float]:
        """Radius and colatitude of the strongest current."""
        owned = self.points.owned
        size = np.nan_to_num(np.abs(self.current[:, owned]).max(axis=0), nan=np.inf)
        k, j = np.unravel_index(size.argmax(), size.shape)
        place = float(self.points.r[owned][k]), float(self.points.theta[j])
        return self._team.of_largest(size[k, j], place)

    def energies(self) -> Energies:
        poloidal, toroidal = self._stored
        return Energies(poloidal, toroidal, self._books["joule"], poynting=self._books["poynting"])

    def in_cells(self) -> Array:
        return self.b[:, *CENTRES].copy()

    def lorentz_force(self) -> Array:
        """f_L in the owned cells [dyn/cm³]."""
        scale = 4 * np.pi * self.grid.lapse[self.slab.owned, None]
        return np.cross(self.current[:, *CENTRES], self.in_cells(), axis=0) / scale

    def on_surface(self) -> Surface:
        surface = None
        if self.slab.is_highest:
            dipole = 2 * (self._legendre.onto_y[0] @ self.now.a_phi[SURFACE]) / self.grid.r_outer
            b_r, b_theta = self.b[:2, SURFACE, 1::2].copy()
            surface = Surface(b_r, b_theta, float(dipole))
        return self._team.broadcast(surface, self._team.size - 1)  # type: ignore[return-value]

    def spectrum(self) -> Array:
        owned = self.points.owned
        shells = 2 * self._energy_weight[owned].sum(axis=1)
        return self._team.sum(self._legendre.energies(self.b[:, owned], shells))

    def snapshot(self) -> dict[str, Any]:
        grid, points, rows = self.grid, self.points, self.slab.rows
        poloidal, toroidal = self.spectrum()
        speed = np.sqrt((self.current[:, *CENTRES] ** 2).sum(axis=0)) * (1e6 * YEAR / KM)
        speed *= (self._medium.hall / points.lapse)[CENTRES[0], None]
        extra = int(self.slab.is_lowest)  # the base
        flux = self.now.a_phi * np.outer(points.r, points.metric.sin)
        nodes = flux[GHOSTS + 1 - 2 * extra : -GHOSTS : 2, ::2].copy()
        return {
            "flux_function_gauss_cm2": Rows(
                (grid.n_r + 1, grid.n_theta + 1), [(rows.start + 1 - extra, nodes)]
            ),
            "v_hall_km_myr": Rows((grid.n_r, grid.n_theta), [(rows.start, speed)]),
            "multipole_degree": self._legendre.degree,
            "poloidal_spectrum_erg": poloidal,
            "toroidal_spectrum_erg": toroidal,
        }

    def trust(self) -> dict[str, float]:
        return {"grid_scale_energy_share": grid_scale_share(self.spectrum())}

    def _evolving(self) -> dict[str, Array]:
        arrays = {"a_phi": self.now.a_phi, "b_phi": self.now.b.phi}
        if len(self._how.weights) == 1 and self._how.weights.shape[1] > 1:  # AB4 looks back
            for name, ring in zip(("e_phi", "b_phi_rate"), self.now.rates, strict=True):
                arrays |= {f"{name}_{slot}": rate for slot, rate in enumerate(ring)}
        return arrays

    def state(self) -> dict[str, Any]:
        arrays = {name: self.points.store(values) for name, values in self._evolving().items()}
        return {"steps": self.steps, **self._books, **arrays}

    def restore(self, stored: Mapping[str, Any]) -> None:
        self.steps = int(stored["steps"][()])
        self._books = {name: float(stored[name][()]) for name in self._books}
        for name, values in self._evolving().items():
            self.points.fetch(stored[name], values)
        self.settle()
