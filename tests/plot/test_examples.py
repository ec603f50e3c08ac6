"""The example scripts, run as they stand on a small grid."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import simpson

import pmt
from pmt.observables.multipoles import surface_multipoles

EXAMPLES = Path(__file__).parents[2] / "examples"
SMALL = ["grid.n_r=24", "grid.n_theta=21", "run.until_yr=100"]


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    def run(name):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *SMALL])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_compare_fields(example):
    periods = [float(p) for p in re.findall(r"P = (\S+) s", example("compare_fields.py"))]
    assert len(periods) == 3
    assert periods == sorted(set(periods))
    assert Path("runs/fields/compare_spin.png").exists()


def test_extra_heating(example):
    example("extra_heating.py")
    plain, heated = (pmt.load(f"runs/{name}").history for name in ("plain", "heated"))
    assert heated["l_photon_erg_s"][-1] > plain["l_photon_erg_s"][-1]
    assert Path("runs/heated/figures/compare_cooling.png").exists()


def test_pulsed_fraction_and_that_observables_agree_with_the_history(example):
    fractions = re.findall(r"^ +\d+  (0\.\d+)$", example("pulsed_fraction.py"), re.MULTILINE)
    assert len(fractions) == 3
    assert float(fractions[-1]) > 0
    run = pmt.load("runs/pulses")
    assert (run.directory / "report.html").read_text().count("<img") >= 11

    spectrum, last = run.spectrum(), run.snapshot()
    total = simpson(spectrum["l_erg_s_kev"], x=spectrum["energy_kev"])
    assert total == pytest.approx(run.history["l_photon_erg_s"][-1], rel=1e-4)
    flux = last["flux_function_gauss_cm2"][-1]
    b_l = surface_multipoles(last["theta_edge_rad"], flux, 1e5 * last["r_outer_km"])
    np.testing.assert_allclose(b_l[0], run.history["b_dipole_gauss"][-1], rtol=1e-3)
