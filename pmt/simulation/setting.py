"""What stays fixed through a run: the star, its grid, and the matter in each row."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from pmt.arrays import Array
from pmt.config import Model
from pmt.config.grid import DIPOLE_FOCUS, GridSettings
from pmt.constants import C_LIGHT, E_CHARGE, FM, KM, M_SUN, YEAR
from pmt.errors import InputError
from pmt.grid import shell_grid, star_grid
from pmt.microphysics import CustomPhysics, RowPhysics
from pmt.parallel.slab import Slab
from pmt.parallel.team import Team
from pmt.simulation.stopwatch import Stopwatch
from pmt.star import build_star

KM2_PER_MYR = KM**2 / (1e6 * YEAR)


class Setting:
    """`exits` holds the MPI and PETSc objects of the run's parts, to be freed together."""

    def __init__(
        self, model: Model, team: Team, custom: CustomPhysics | None, own_field: bool
    ) -> None:
        self.model, self.team, self.custom = model, team, custom
        self.exits, self.stopwatch = ExitStack(), Stopwatch(team)
        self.has_field = model.field.geometry != "none"
        self._physics: dict[bytes, RowPhysics] = {}
        spacing = _fill_in_spacing(model, own_field)
        if model.idealized:
            if model.field.geometry != "crust":
                raise InputError('the [idealized] shell needs field.geometry = "crust"')
            self.star, self.notices = None, []
            self.grid = shell_grid(model.idealized, spacing)
        else:
            self.star = build_star(model.star)
            self.notices = list(self.star.notices)
            self.grid = star_grid(self.star, spacing, _columns(model))
            in_crust = np.arange(self.grid.n_r) >= self.grid.n_core
            self.density = self.star.matter(self.grid.r, in_crust).rho
            if custom:  # tried on the whole star, so that every rank meets a fault in it
                self.physics(range(self.grid.n_r))
        self.crust = Slab(team, self.grid.n_core, self.grid.n_r)

    @contextmanager
    def freed_on_failure(self) -> Iterator[None]:
        """For building the parts, before there is a simulation whose end would free them."""
        with self.exits:
            yield
            built = self.exits.pop_all()
        self.exits.enter_context(built)

    def physics(self, rows: Any) -> RowPhysics:
        """The microphysics of these rows of the grid. Each set is tabulated once."""
        assert self.star
        rows = np.asarray(rows, dtype=np.int64)
        if rows.tobytes() not in self._physics:
            edges, in_crust = self.grid.r_edge, rows >= self.grid.n_core
            matter = self.star.matter(self.grid.r[rows], in_crust)
            within = self.star.matter_within(edges[rows], edges[rows + 1], in_crust)
            physics = RowPhysics(matter, self.model.microphysics, self.custom, within)
            methods = ("heat", "conduction", "diffusivity", "neutrinos_by_process", "range_counts")
            self.stopwatch.watch("microphysics", physics, *methods, "ambipolar")
            self._physics[rows.tobytes()] = physics
        return self._physics[rows.tobytes()]

    def padded_physics(self, slab: Slab) -> RowPhysics:
        """That of a slab's rows with one ghost row on each side."""
        return self.physics(slab.padded(np.arange(self.grid.n_r), 1))  # type: ignore[arg-type]

    def hall_coefficient(self) -> Array:
        """f_h = c/(4π e n_e) on the grid's edges, zero in the core [cm²/(s G)]."""
        grid = self.grid
        hall, r = np.zeros(grid.n_r + 1), grid.r_edge[grid.n_core :]
        if self.star:
            matter = self.star.matter(r, np.ones(len(r), dtype=bool))
            hall[grid.n_core :] = C_LIGHT * FM**3 / (4 * np.pi * E_CHARGE * matter.n_b * matter.y_e)
        elif shell := self.model.idealized:
            hall[grid.n_core :] = shell.hall_km2_myr * KM2_PER_MYR / 1e12
        return hall

    def electron_density(self) -> Array:
        """n_e in each row of the core [cm⁻³]."""
        assert self.star
        r = self.grid.r[: self.grid.n_core]
        matter = self.star.matter(r, np.zeros(len(r), dtype=bool))
        return matter.n_b * matter.y_e / FM**3

    def snapshot(self) -> dict[str, Any]:
        grid, star = self.grid, self.star
        described = {
            "mass_msun": star.mass_g / M_SUN if star else 0.0,
            "radius_km": (star.radius_cm if star else grid.r_outer) / KM,
            "r_core_km": grid.r_core / KM,
            "r_outer_km": grid.r_outer / KM,
            "r_km": grid.r / KM,
            "theta_rad": grid.theta,
            "r_edge_km": grid.r_edge / KM,
            "theta_edge_rad": grid.theta_edge,
            "lapse": grid.lapse,
            "stretch": grid.stretch,
        }
        return described | ({"density_g_cm3": self.density} if star else {})


def _fill_in_spacing(model: Model, own_field: bool) -> GridSettings:
    """The grid's settings, with those left out chosen for this field, or for one from Python."""
    grid, field = model.grid, model.field
    crustal = field.geometry == "crust" and model.induction.scheme == "conservative"
    if (grid.equator_focus or 1) != 1 and not crustal and field.geometry != "none":
        raise InputError(
            'grid.equator_focus needs field.geometry = "crust" '
            'and induction.scheme = "conservative"'
        )
    if model.idealized and grid.crust_spacing == "boundaries":
        raise InputError("the [idealized] shell has even rows, and takes no grid.crust_spacing")
    real = crustal and not model.idealized
    # The Hall drift of a dipole gathers its currents at the equator, whatever the toroidal field.
    shaped = own_field or field.random_l_max or any(field.poloidal[1:]) or any(field.toroidal[2:])
    chosen = {
        "crust_spacing": grid.crust_spacing or ("boundaries" if real else "vigano21"),
        "equator_focus": grid.equator_focus or (DIPOLE_FOCUS if real and not shaped else 1.0),
    }
    return grid.model_copy(update=chosen)


def _columns(model: Model) -> int:
    """Without a field the star stays spherical."""
    return 1 if model.field.geometry == "none" else model.grid.n_theta


def estimate_memory_bytes(model: Model, ranks: int) -> float:
    """For all ranks together: the libraries, the arrays on the cells, and the LU factors."""
    paper = model.induction.scheme == "vigano21"  # four points a cell, and a resolved core
    reduced = model.thermal.core == "reduced" and model.field.geometry != "core" and not paper
    rows, columns = model.grid.n_r * (model.grid.crust_fraction if reduced else 1), _columns(model)
    factors = 0 if model.idealized else 8 * 20 * np.log2(2 * min(rows, columns))
    if model.field.geometry == "core" and not paper:  # the implicit step's band
        factors = 8 * (3 * min(rows, columns) + 1)
    tables = 2e5 * model.grid.n_r
    return ranks * 3e8 + tables + rows * columns * (1800 + 1200 * paper + factors) + 80 * columns**2
