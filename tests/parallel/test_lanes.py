"""The operations on lanes, compiled and in plain Python, against NumPy."""

import numba
import numpy as np
import pytest

from pmt.parallel import lanes as on
from pmt.parallel.lanes import LANES, aligned_zeros, lanes, lanes_from, padded


@pytest.fixture(params=[numba.njit, lambda function: function], ids=["compiled", "plain"])
def build(request):
    return request.param


@pytest.mark.parametrize("shape", [(1,), (3, 5), (2, 4, 16)])
def test_arrays_start_on_a_cache_line(shape):
    assert aligned_zeros(*shape).ctypes.data % 64 == 0
    copy = padded(np.ones(shape))
    assert copy.shape[-1] % LANES == 0 and copy.sum() == np.prod(shape)


def test_whole_rows(build):
    @build
    def work(x, out):
        before = sums = peak = on.spread(0.0)
        for j in lanes(x.shape[1]):
            a, b = x[0, j], x[1, j]
            out[0, j] = on.root(abs(a)) / (2.0 + b * b) - on.exponential(b)
            out[1, j] = on.larger(a, 0.0) + on.smaller(a, b) + on.if_above(a, 0.3, a, b)
            out[2, j], out[3, j] = on.shifted(before, a), x[1, j + 1] - x[1, j - 1]
            before, sums, peak = a, sums + a, on.larger(peak, b)
        return on.total(sums), on.largest(peak)

    a, b = x = padded(np.random.default_rng(0).standard_normal((2, 3 * LANES)))
    out = aligned_zeros(4, 3 * LANES)
    assert work(x, out) == pytest.approx((a.sum(), b.max()), rel=1e-13)
    np.testing.assert_allclose(out[0], np.abs(a) ** 0.5 / (2 + b * b) - np.exp(b), rtol=1e-13)
    np.testing.assert_allclose(out[1], a.clip(0) + np.minimum(a, b) + np.where(a > 0.3, a, b))
    np.testing.assert_array_equal(out[2], np.append(0, a[:-1]))
    np.testing.assert_array_equal(out[3, 1:-1], b[2:] - b[:-2])


def test_part_of_a_row(build):
    @build
    def double(x, start, end):
        j = lanes_from(start, end)
        count = on.leading(x[j], 2.0, 7.0)
        x[j] = 2.0 * x[j]
        return count

    for start, end, count in ((0, 20, 0), (2, 20, 5), (3, 6, 3), (17, 20, 0)):
        x, expected = np.arange(20.0), np.arange(20.0)
        expected[start : min(start + LANES, end)] *= 2
        assert double(x, start, end) == count
        np.testing.assert_array_equal(x, expected)
