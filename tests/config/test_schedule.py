"""The ages at which snapshots are written."""

import math
import random

import pytest

from pmt.config.run import OutputSettings


def ages(settings, start, end):
    found = [start]
    while (age := settings.next_snapshot_yr(found[-1])) <= end:
        found.append(age)
    return found[1:]


def test_round_ages_and_listed_ones():
    assert ages(OutputSettings(), 0, 100) == [1, 2, 5, 10, 20, 50, 100]
    mixed = OutputSettings(
        snapshots_per_decade=2, first_snapshot_yr=0.2, snapshot_ages_yr=[7, 3, 0]
    )
    assert ages(mixed, 0, 10) == [0.3, 1, 3, 7, 10]
    assert OutputSettings(snapshots_per_decade=0).next_snapshot_yr(0) == math.inf


@pytest.mark.parametrize("count", [1, 4, 5, 6, 10, 25, 26, 200])
def test_each_decade_has_its_count_wherever_the_run_was_stopped(count):
    settings = OutputSettings(snapshots_per_decade=count)
    whole = ages(settings, 0, 100)
    assert len(whole) == 2 * count + 1
    rng = random.Random(count)
    for stop in [*(10 ** rng.uniform(-1, 2) for _ in range(5)), math.nextafter(10, 0)]:
        assert ages(settings, stop, 100) == [age for age in whole if age > stop]
