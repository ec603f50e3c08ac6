"""Each test runs alone, and again under mpiexec."""

import numpy as np
import pytest

from pmt.errors import InputError
from pmt.grid import Grid
from pmt.parallel import chains, linear, tridiagonal
from pmt.parallel.lanes import LANES
from pmt.parallel.pattern import band_positions
from pmt.parallel.slab import Slab
from pmt.parallel.team import Team
from pmt.parallel.wire import exchange_ghosts, open_wire
from pmt.thermal.layout import Layout

ROWS, COLUMNS = 23, 7


@pytest.fixture(params=["alone", pytest.param("together", marks=pytest.mark.mpi)])
def team(request):
    return Team() if request.param == "alone" else Team.world()


def test_both_ways_of_filling_ghosts(team):
    slab, whole = Slab(team, 0, ROWS), np.random.default_rng(0).random((ROWS, COLUMNS))
    expected = np.pad(whole, ((2, 2), (0, 0)))[slab.rows.start : slab.rows.stop + 4]
    from_python, from_kernel = (np.pad(whole[slab.owned], ((2, 2), (0, 0))) for _ in range(2))
    slab.exchange(from_python, 2)
    with open_wire(team, COLUMNS) as wire:
        exchange_ghosts(wire, from_kernel)
    np.testing.assert_array_equal(from_python, expected)
    np.testing.assert_array_equal(from_kernel, expected)


@pytest.mark.parametrize("seed", range(8))
def test_moving_rows_between_partitions(team, seed):
    rng = np.random.default_rng(seed)
    whole = rng.random((3, 40, COLUMNS))
    source, target = (
        Slab(team, first, int(rng.integers(first + 2 * team.size, 41)))
        for first in rng.integers(0, 25, 2).tolist()
    )
    moved = source.move_to(target, whole[:, source.owned])
    whole[:, : source.first] = whole[:, source.end :] = 0
    np.testing.assert_array_equal(moved, whole[:, target.owned])


@pytest.mark.parametrize("across", [False, True])
def test_band_positions_are_those_of_the_sorted_keys(team, across):
    row, column = np.indices((ROWS, COLUMNS))
    keys, in_line = (column * ROWS + row, ROWS) if across else (row * COLUMNS + column, COLUMNS)
    live, owned = np.random.default_rng(0).random(keys.shape) < 0.8, Slab(team, 0, ROWS).owned
    own = keys[owned][live[owned]]
    expected = np.searchsorted(np.sort(keys[live]), own)
    np.testing.assert_array_equal(band_positions(team, own, in_line), expected)


def test_too_few_rows(team):
    with pytest.raises(InputError, match="too many"):
        Slab(team, 0, 2 * team.size - 1)


@pytest.mark.parametrize("unit", [1.0, 0.1 + 1j])
@pytest.mark.parametrize("seed", range(3))
def test_radial_sweeps_match_a_dense_solve(team, unit, seed):
    rng, slab = np.random.default_rng(seed), Slab(team, 0, ROWS)
    links = unit * 10 ** rng.uniform(-3, 4, (ROWS + 1, 2 * LANES))
    rhs = rng.standard_normal((ROWS, 2 * LANES))
    system = tridiagonal.new_tridiagonal((len(slab.rows) + 4, 2 * LANES), type(unit))
    for below, above, part in zip(
        system.below, system.above, (links.real, links.imag), strict=False
    ):
        below[2:-2], above[2:-2] = part[:-1][slab.owned], part[1:][slab.owned]
    system.pivot[0][:] = 1
    planes = tuple(np.pad(rhs[slab.owned], ((2, 2), (0, 0))) for _ in system.below)
    with open_wire(team, 2 * LANES) as wire:
        tridiagonal.factorise(system, wire)
        chains._solve(system, wire, planes)
    x = sum(plane * 1j**n for n, plane in enumerate(planes))
    for j, link in enumerate(links.T):
        matrix = (
            np.diag(1 + link[1:] + link[:-1]) - np.diag(link[1:-1], 1) - np.diag(link[1:-1], -1)
        )
        expected = np.linalg.solve(matrix, rhs[:, j])
        np.testing.assert_allclose(x[2:-2, j], expected[slab.owned], atol=1e-10)


@pytest.mark.parametrize("columns", [1, COLUMNS, 30])
@pytest.mark.parametrize("stack", ["as installed", "wide band", "no PETSc", "no MUMPS"])
def test_nine_point_solvers_match_a_dense_solve(team, stack, columns, monkeypatch):
    if stack != "as installed":
        monkeypatch.setattr(linear, "WIDEST_BAND", 0)
    if stack == "no PETSc":
        monkeypatch.setattr(linear, "load_petsc", lambda: None)
    if stack == "no MUMPS":
        monkeypatch.setattr(linear, "has_mumps", lambda: False)
    grid, rng = Grid(np.arange(ROWS + 2.0), 1, columns), np.random.default_rng(columns)
    slab, owned = Slab(team, 1, ROWS + 1), Slab(team, 0, ROWS).owned
    whole, whole_entries = Layout(grid, Slab(Team(), 1, ROWS + 1)).nine_point_pattern()
    pattern, entries = Layout(grid, slab).nine_point_pattern()
    with linear.open_solver(team, pattern) as solver:
        for scale in (1.0, 1e45):  # the same solver takes new values
            stencil = rng.uniform(-1, 1, (ROWS, columns, 3, 3)) * scale
            stencil[:, :, 1, 1] += 8 * scale
            matrix = np.zeros((ROWS * columns,) * 2)
            matrix[whole.rows, whole.columns] = stencil.ravel()[whole_entries]
            x = rng.standard_normal((ROWS, columns))
            rhs = (matrix @ x.ravel()).reshape(x.shape)
            solver.factorise(stencil[owned].ravel()[entries])
            np.testing.assert_allclose(
                solver.solve(rhs[owned].ravel()), x[owned].ravel(), atol=1e-11
            )
