"""The linear solvers against known solutions, alone and again under mpiexec."""

from dataclasses import replace

import numpy as np
import pytest

from pmt.grid import Grid
from pmt.parallel import linear
from pmt.parallel.chains import Chains
from pmt.parallel.lanes import whole_lanes
from pmt.parallel.slab import Slab
from pmt.parallel.team import Team
from pmt.parallel.wire import open_wire
from pmt.thermal.layout import Layout


def nine_points(team, rows, columns):
    grid = Grid(np.arange(rows + 2.0), 1, columns)
    return *Layout(grid, Slab(team, 1, rows + 1)).nine_point_pattern(), Slab(team, 0, rows).owned


def check_nine_points(solver, entries, owned, shape):
    rng = np.random.default_rng(shape)
    for scale in (1.0, 1e45):  # the same solver takes new values
        stencil, x = rng.uniform(-1, 1, (*shape, 3, 3)) * scale, rng.standard_normal(shape)
        stencil[:, :, 1, 1] += 8 * scale
        rhs = (stencil * np.lib.stride_tricks.sliding_window_view(np.pad(x, 1), (3, 3))).sum((2, 3))
        solver.factorise(stencil[owned].ravel()[entries])
        np.testing.assert_allclose(solver.solve(rhs[owned].ravel()), x[owned].ravel(), atol=1e-11)


# The last two have cuts longer than a block of pivots, and the first has empty boxes on five ranks.
@pytest.mark.parametrize("shape", [(10, 1), (10, 2), (23, 7), (11, 30), (70, 67), (37, 150)])
@pytest.mark.parametrize("petsc", [True, False])
def test_nested_dissection(team, petsc, shape, monkeypatch):
    if not petsc:
        monkeypatch.setattr(linear, "load_petsc", lambda: None)
    pattern, *rest = nine_points(team, *shape)
    with linear.open_solver(team, pattern) as solver:
        assert "dissection" in solver.name
        check_nine_points(solver, *rest, shape)


@pytest.mark.parametrize("columns", [1, 7, 30])
@pytest.mark.parametrize("stack", ["as installed", "wide band", "no PETSc", "no MUMPS"])
def test_the_solvers_of_any_pattern(team, stack, columns, monkeypatch):
    if stack != "as installed":
        monkeypatch.setattr(linear, "WIDEST_BAND", 0)
    if stack == "no PETSc":
        monkeypatch.setattr(linear, "load_petsc", lambda: None)
    if stack == "no MUMPS":
        monkeypatch.setattr(linear, "has_mumps", lambda: False)
    pattern, *rest = nine_points(team, 23, columns)
    with linear.open_solver(team, replace(pattern, grid=None)) as solver:
        assert "dissection" not in solver.name
        check_nine_points(solver, *rest, (23, columns))


@pytest.mark.mpi
@pytest.mark.parametrize(("option", "value"), [("pc_type", "redundant"), ("ksp_type", "gmres")])
def test_the_options_of_petsc_are_honoured(option, value):
    team, petsc = Team.world(), linear.load_petsc() or pytest.skip("no PETSc")
    pattern, *rest = nine_points(team, 23, 7)
    petsc.Options().setValue(option, value)
    try:
        with linear.open_solver(team, pattern) as solver:
            assert ("dissection" in solver.name) == (option == "ksp_type")
            check_nine_points(solver, *rest, (23, 7))
    finally:
        petsc.Options().delValue(option)


def test_a_singular_matrix_gives_nan_on_every_rank_and_does_no_lasting_harm(team):
    pattern, entries, owned = nine_points(team, 23, 30)
    with linear.open_solver(team, pattern) as solver:
        solver.factorise(np.ones(len(entries)) * (pattern.rows != 0))
        assert np.isnan(solver.solve(np.ones(len(pattern.band_position)))).any()
        check_nine_points(solver, entries, owned, (23, 30))


@pytest.mark.parametrize("columns", [5, 16])
def test_radial_chains(team, columns):
    rng, slab = np.random.default_rng(columns), Slab(team, 0, 23)
    bands, x = -(10 ** rng.uniform(-2, 2, (23, columns, 3))), rng.standard_normal((23, columns))
    bands[:, :, 1] = rng.uniform(0.1, 1, x.shape) - bands[:, :, 0] - bands[:, :, 2]
    neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(x, ((1, 1), (0, 0))), 3, axis=0)
    rhs = (bands * neighbours).sum(axis=2)
    with open_wire(team, whole_lanes(columns)) as wire:
        chains = Chains(slab, columns, wire)
        with linear.open_solver(team, chains.pattern, chains) as solver:
            solver.factorise(bands[slab.owned][chains.inside])
            found = solver.solve(rhs[slab.owned].ravel())
    np.testing.assert_allclose(found, x[slab.owned].ravel(), atol=1e-11)
