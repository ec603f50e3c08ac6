import numpy as np

from pmt.microphysics import elementary


def test_they_match_the_c_library():
    rng = np.random.default_rng(0)
    for x in np.append(rng.uniform(-690, 690, 500), rng.uniform(-1, 1, 500)):
        assert abs(elementary.exp(x) / np.exp(x) - 1) < 2e-13
        assert abs(elementary.log(np.exp(x)) - x) < 1e-15 * (1 + abs(x))


def test_zero_and_nan():
    assert elementary.power(0.0, 0.5) < 1e-100
    assert np.isnan([elementary.exp(np.nan), elementary.log(np.nan)]).all()
