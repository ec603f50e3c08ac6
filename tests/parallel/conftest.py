import pytest

from pmt.parallel.team import Team


@pytest.fixture(params=["alone", pytest.param("together", marks=pytest.mark.mpi)])
def team(request):
    return Team() if request.param == "alone" else Team.world()
