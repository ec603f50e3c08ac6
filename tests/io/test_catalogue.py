import csv
import io
from pathlib import Path

import numpy as np
import pytest

from pmt.errors import InputError
from pmt.io.catalogue import read_catalogue

SAMPLE = (Path(__file__).parents[1] / "samples" / "catalogue.csv").read_text()


def resaved(delimiter, change=str, **options):
    text = io.StringIO()
    rows = list(csv.reader(io.StringIO(SAMPLE)))
    rows[1:] = [[change(cell) for cell in row] for row in rows[1:]]
    csv.writer(text, delimiter=delimiter, **options).writerows(rows)
    return text.getvalue()


def read(tmp_path, content):
    path = tmp_path / "stars.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_catalogue(path)


@pytest.mark.parametrize(
    "content",
    [
        SAMPLE,
        SAMPLE.encode("utf-8-sig"),
        resaved("\t").encode("utf-16"),
        "sep=;\n" + resaved(";", lambda cell: cell.replace(".", ",")),
        resaved(",", lambda cell: cell.replace(".", ","), quoting=csv.QUOTE_ALL),
        resaved(",", lambda cell: f" {cell}\u00a0"),
        "Our stars, 2024\n\n" + SAMPLE.replace("period(s)", "Period (s)") + "\n# the end\n",
        SAMPLE.replace("Example5,1.5e-12,,,", "Étoile,1.5e-12,N/A,–,").encode("cp1252"),
        SAMPLE.replace("0.0065", "6.5E−3").replace("XDINS,,", "XDINS"),
        SAMPLE.replace("12.5,Magnetar", "12.5,magnetar") + "Total,,21.5,2.9,,,,,,103,,,48.25\n",
    ],
    ids=range(10),
)
def test_values_however_the_file_was_saved(tmp_path, content):
    stars = read(tmp_path, content)
    assert stars.classes == ["Magnetar", "Magnetar", "RPP", "XDINS", "CCO"]
    np.testing.assert_allclose(stars.period_s, [7.5, 5.25, 0.25, 8.5, np.nan])
    np.testing.assert_allclose(stars.pdot, [2.25e-11, 6.5e-12, 1.25e-13, 6.5e-14, np.nan])
    np.testing.assert_allclose(stars.luminosity_erg_s, [8.55e34, 1.25e34, 3.5e32, 1.5e32, 4.5e33])
    np.testing.assert_allclose(stars.age_yr, [2500, np.nan, 45000, np.nan, 750])
    assert stars.b_inferred_gauss[0] == pytest.approx(8.31e14, rel=1e-3)
    assert stars.characteristic_age_yr[0] == pytest.approx(5281, rel=1e-3)
    assert not stars.notices


def test_limits_and_missing_columns_are_told(tmp_path):
    stars = read(tmp_path, "age(yr),luminosity(erg/s)\n100,<1e33\n-5,2e33\n")
    np.testing.assert_array_equal(stars.luminosity_erg_s, [np.nan, 2e33])
    assert "no column period(s)" in stars.notices[0]
    assert "There are 2" in stars.notices[-1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SAMPLE.replace("85.5", '"1,200"'), "line 2: '1,200'.*ambiguous"),
        ("period(s);age(yr)\n2;1.200\n", "ambiguous"),
        (SAMPLE.replace("5.25", "5-6"), "line 3: '5-6' in column period.*not a number"),
        (SAMPLE.replace('"PWN, Radio",', "PWN, Radio,3"), "line 3: 14 fields"),
        (SAMPLE.replace('Radio"', "Radio"), "never closed"),
        ("name,mass\na,1.4\n", "no header"),
        ("", "no header"),
        ("period(s),age(yr)\n", "no values"),
        ("period(s),period(ms)\n1,1000\n", "repeats"),
    ],
    ids=range(9),
)
def test_doubtful_file_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)
