"""Each test runs alone, and again under mpiexec."""

from types import SimpleNamespace

import numpy as np
import pytest

from pmt.errors import InputError
from pmt.parallel import chains, tridiagonal
from pmt.parallel.lanes import LANES
from pmt.parallel.pattern import band_positions
from pmt.parallel.slab import Slab
from pmt.parallel.wire import exchange_ghosts, open_wire

ROWS, COLUMNS = 23, 7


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
        Slab(team, first, int(rng.integers(first + 2 * team.size, 41)), seed % 3, 4.0)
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


@pytest.mark.parametrize("seed", range(8))
def test_dear_rows_go_to_smaller_slabs(seed):
    rng = np.random.default_rng(seed)
    size, cost = int(rng.integers(2, 9)), rng.uniform(1, 9)
    rows = int(rng.integers(2 * size, 40 * size))
    dear, many = int(rng.integers(rows + 1)), SimpleNamespace(size=size, rank=0)
    parts = [Slab(many, 5, 5 + rows, dear, cost).rows_of(rank) for rank in range(size)]
    assert [row for part in parts for row in part] == list(range(5, 5 + rows))
    assert min(map(len, parts)) >= 2
    work = [sum(cost if row < 5 + dear else 1 for row in part) for part in parts]
    assert max(work) <= max(np.mean(work) + cost, 2 * cost)
