import contextlib
import os
import resource

import numpy as np
import pytest

from pmt.errors import InputError, PmtError
from pmt.parallel import hdf5
from pmt.parallel.rows import Rows
from pmt.parallel.team import Team

WHOLE = np.random.default_rng(6).normal(size=(40, 300))


@pytest.fixture(
    params=[
        "alone",
        pytest.param("best available", marks=pytest.mark.mpi(min_size=2)),
        pytest.param("one writer", marks=pytest.mark.mpi(min_size=2)),
    ]
)
def team(request, monkeypatch):
    if request.param == "one writer":
        monkeypatch.setattr(hdf5, "_is_parallel", lambda team: False)
    return Team() if request.param == "alone" else Team.world()


@pytest.fixture
def path(team, tmp_path):
    return team.broadcast(tmp_path) / "file.h5"


def shared_out(team):
    """Every row but the first, dealt out backwards to all ranks but the last."""
    owners = max(team.size - 1, 1)
    mine = [i for i in range(len(WHOLE) - 1, 0, -1) if i % owners == team.rank]
    blocks = [(i, np.asfortranarray(WHOLE[i : i + 1])) for i in mine]
    return {"a/rows": Rows(WHOLE.shape, [*blocks, (0, WHOLE[:0])]), "count": 3, "none": np.ones(0)}


@contextlib.contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_blocks_land_in_place_and_other_rows_are_zero(team, path):
    hdf5.write_file(team, path, shared_out(team), {"text": "é" * 100_000, "t_yr": 0.1})
    with hdf5.open_file(path) as file:
        np.testing.assert_array_equal(file["a/rows"][1:], WHOLE[1:])
        assert not file["a/rows"][0].any()
        assert (file["count"][()], file["none"].shape) == (3, (0,))
        assert dict(file.attrs) == {"text": "é" * 100_000, "t_yr": 0.1}
    assert team.on_root(lambda: os.listdir(path.parent)) == [path.name]
    assert path.stat().st_size < WHOLE.nbytes + 220_000  # the spare room was given back


@pytest.mark.parametrize("room", [0, 50_000])
def test_full_disk_raises_everywhere_and_keeps_the_old_file(team, path, room):
    hdf5.write_file(team, path, {"old": 1}, {})
    with pytest.raises(PmtError, match=r"Cannot write .*file\.h5"), files_limited_to(room):
        hdf5.write_file(team, path, shared_out(team), {})
    with hdf5.open_file(path) as file:
        assert list(file) == ["old"]
    assert team.on_root(lambda: os.listdir(path.parent)) == [path.name]


def test_failure_of_the_one_writer_leaves_no_rank_waiting(team, path, monkeypatch):
    def lose_the_file(file):
        os.unlink(file.filename)

    monkeypatch.setattr(hdf5, "_is_parallel", lambda team: False)
    with pytest.raises(PmtError, match="No such file"):
        hdf5.write_file(team, path, shared_out(team), {}, annotate=lose_the_file)


@pytest.mark.mpi(min_size=2)
def test_writing_is_parallel_where_h5py_can():
    description = hdf5.describe(Team.world())
    assert ("parallel" in description) == hdf5.load_h5py().get_config().mpi


def test_reading_a_file_that_is_already_open_or_damaged(tmp_path):
    path = tmp_path / "file.h5"
    hdf5.write_file(Team(), path, {"values": WHOLE}, {})
    with hdf5.load_h5py().File(path), hdf5.open_file(path) as file:
        assert file["values"].shape == WHOLE.shape
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        hdf5.open_file(path)
