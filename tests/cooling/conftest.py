import itertools

import pytest

import pmt


@pytest.fixture
def cool(tmp_path):
    """`cool(settings, **hooks)` runs the preset without a field, in a new folder each time."""
    count = itertools.count()

    def cool(settings=None, **hooks):
        settings = {"grid.n_r": 100, "output.snapshots_per_decade": 0} | (settings or {})
        custom = pmt.CustomPhysics(**hooks) if hooks else None
        return pmt.run("cooling", tmp_path / f"{next(count)}", settings, custom=custom, quiet=True)

    return cool
