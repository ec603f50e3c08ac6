"""Whole cooling curves against those of NSCool (D. Page, ascl:1609.009), and against finer runs."""

import functools

import nscool
import numpy as np
import pytest
from curves import at
from nscool import CASES, CENTRE, SURFACE, age_at

UNPAIRED, PAIRED, DIRECT_URCA = CASES


@pytest.fixture(scope="module")
def curves(reference_dir, tmp_path_factory):
    @functools.cache
    def curves(case):
        run = nscool.run_case(reference_dir, tmp_path_factory.mktemp(case), case)
        return run.history, nscool.their_curve(reference_dir, case)

    return curves


def largest_difference(ours, theirs, column, first_yr, last_yr):
    chosen = (theirs["t_yr"] >= first_yr) & (theirs["t_yr"] <= last_yr)
    return np.abs(at(ours, column, theirs["t_yr"][chosen]) / theirs[column][chosen] - 1).max()


@pytest.mark.parametrize(
    ("case", "surface", "centre", "age"),
    [(UNPAIRED, 0.05, 0.1, 1.2), (PAIRED, 0.08, 0.15, 1.2), (DIRECT_URCA, 0.08, 0.15, 1.5)],
)
def test_old_stars_and_the_age_of_the_steep_fall(curves, case, surface, centre, age):
    ours, theirs = curves(case)
    assert largest_difference(ours, theirs, SURFACE, 1e3, 1e5) < surface
    assert largest_difference(ours, theirs, CENTRE, 1e3, 1e5) < centre
    kelvin = CASES[case][1]
    assert 1 / age < age_at(ours, kelvin) / age_at(theirs, kelvin) < age


@pytest.mark.parametrize("case", CASES)
def test_young_stars(curves, case):
    """The heavy star's centre is 40 % too warm without the neutrons' in-medium cross sections."""
    assert largest_difference(*curves(case), SURFACE, 1, 1e3) < 0.1
    assert largest_difference(*curves(case), CENTRE, 1, 1e3) < 0.1


@pytest.mark.parametrize("case", CASES)
def test_the_default_run_is_converged(curves, reference_dir, tmp_path, case):
    finer = {"grid.n_r": 900, "thermal.tolerance": 1e-5}
    fine = nscool.run_case(reference_dir, tmp_path, case, finer).history
    assert nscool.deviation(curves(case)[0], fine) < 0.01
