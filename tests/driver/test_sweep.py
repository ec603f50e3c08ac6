"""Sweeps on one rank, and the comparison of grids that is built on them."""

import csv
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from small_runs import SMALL, after_steps, assert_identical, contents, flags

import pmt
from pmt.cli import main
from pmt.driver.cases import plan_sweep
from pmt.driver.folder import RunFolder

SAMPLE = Path(__file__).parents[1] / "samples/sweep"
BRIEF = {"grid.n_r": 20, "run.until_yr": 1e-6}


def table(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_a_sweep_continues_past_a_failure_and_a_stop(unbroken, tmp_path, monkeypatch, capsys):
    vary = ["--vary", "star.mass_msun=1.2,3,1.4"]
    command = ["sweep", "CrM", *vary, "-o", str(tmp_path), *flags()]
    after_steps(monkeypatch, {150}, lambda _: signal.raise_signal(signal.SIGTERM))
    assert main(command) == 75
    results = table(tmp_path / "results.csv")
    assert [row["status"] for row in results] == ["finished", "failed", "stopped"]
    first = contents(tmp_path / results[0]["run"])

    assert main(command) == 2
    assert "1 of 3 models failed. mass_msun=3: " in capsys.readouterr().err
    results = table(tmp_path / "results.csv")
    assert [row["status"] for row in results] == ["finished", "failed", "finished"]
    assert [row["star.mass_msun"] for row in results] == ["1.2", "3", "1.4"]
    assert contents(tmp_path / results[0]["run"]) == first
    assert_identical(tmp_path / results[2]["run"], unbroken)
    assert float(results[2]["e_mag_erg"]) == pmt.load(unbroken).history["e_mag_erg"][-1]


def test_a_bug_fails_one_model_which_is_tried_again(tmp_path, monkeypatch, capsys):
    after_steps(monkeypatch, {2}, lambda _: 1 / 0)
    sweep = ("cooling", {"star.mass_msun": np.array([1.2, 1.4])}, tmp_path, BRIEF)
    results = pmt.sweep(*sweep)
    assert [row["status"] for row in results] == ["failed", "finished"]
    assert "ZeroDivisionError" in results[0]["stop_reason"]
    assert "Traceback" in capsys.readouterr().err
    assert [row["status"] for row in pmt.sweep(*sweep)] == ["finished", "finished"]


def test_a_sweep_can_grow_but_not_change(tmp_path):
    pmt.sweep("cooling", ["star.mass_msun=1.2"], tmp_path, BRIEF)
    longer = BRIEF | {"run.until_yr": 2e-6}
    with RunFolder(tmp_path / "mass_msun=1.6") as taken:
        taken.lock()  # by another task of a job array
        results = pmt.sweep("cooling", ["star.mass_msun=1.20,1.4,1.6"], tmp_path, longer)
    assert [row.get("t_yr") for row in results] == [2e-6, 2e-6, None]
    before = contents(tmp_path)
    with pytest.raises(pmt.InputError, match=r"grid\.n_r from 20 to 30"):
        pmt.sweep("cooling", ["star.mass_msun=1.2"], tmp_path, BRIEF | {"grid.n_r": 30})
    with pytest.raises(pmt.InputError, match="what is varied"):
        pmt.sweep("cooling", ["microphysics.q_pasta=1"], tmp_path, BRIEF)
    assert contents(tmp_path) == before


def test_the_product_and_its_names():
    vary = ["field.poloidal=[1],[1, 0.5]", "field.b_dipole_gauss=1e13,1.0D13", "star.eos=a/x,b/x"]
    names = [case.name for case in plan_sweep("CrP", vary, None)[1]]
    assert len(names) == len(set(names)) == 4
    assert names[-1].startswith("poloidal=1+0.5_b_dipole_gauss=1e13_eos=x-")
    # A shared setting may be valid only together with a varied one.
    vary, fixed = ["microphysics.envelope=ppp15,pcy97"], ["microphysics.light_elements=0"]
    assert len(plan_sweep("CrP", vary, fixed)[1]) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "star.mass=1,2"], "did you mean star.mass_msun"),
        (["--vary", "star.mass_msun=1.2,1.4x"], "must be a number"),
        (["--vary", "grid.n_r=20", "--vary", "grid.n_r=30"], "varied twice"),
        (["--vary", "grid.n_r=20", "--set", "grid.n_r=30"], "both set and varied"),
        (["--vary", "grid.n_r=,"], "at least one value"),
        (["--vary", "grid.n_r=20", "--ranks-per-model", "2"], "do not divide"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(arguments, message, tmp_path, capsys):
    assert main(["sweep", "cooling", "-o", str(tmp_path / "sweep"), *arguments]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_the_sample_of_format_1_continues(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "sweep")
    tiny = {"grid.n_r": 16, "grid.n_theta": 7, "run.until_yr": 1e-7}
    for masses in ([1.4], [1.4, 1.5]):
        pmt.sweep("CrP", {"star.mass_msun": masses}, folder, tiny, quiet=True)
    (old,), (new, added) = table(SAMPLE / "results.csv"), table(folder / "results.csv")
    assert set(old) <= set(new) and old["run"] == new["run"]
    assert pmt.load(folder / added["run"]).model.grid.equator_focus == 1  # like its first models
    with pytest.raises(pmt.InputError, match=r"equator_focus from 1\.0 to 3"):
        pmt.sweep("CrP", {"star.mass_msun": [1.4]}, folder, tiny | {"grid.equator_focus": 3})


def test_converge_measures_a_second_order_error(tmp_path, capsys):
    ohmic = SMALL | {"idealized.hall_km2_myr": 0, "run.until_yr": 1e3, "grid.n_r": 30}
    command = ["converge", "CrP", "-o", str(tmp_path), "--factors", "1,2,4", *flags(ohmic)]
    assert main(command) == 0
    report = capsys.readouterr().out
    assert "B_dip" in report and "E_mag" in report and " L " not in report
    last = {row["run"]: row for row in table(tmp_path / "convergence.csv")}
    coarse, fine = (float(row["error_e_mag_erg"]) for row in last.values())
    assert coarse / fine == pytest.approx((16 - 1) / (4 - 1), rel=0.25)
    energy = [pmt.load(tmp_path / name).history["e_mag_erg"][-1] for name in last]
    assert (1 + coarse) / (1 + fine) == pytest.approx(energy[0] / energy[1], rel=1e-12)
