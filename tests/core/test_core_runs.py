"""Whole stars whose field threads the core."""

import numpy as np
import pytest
from small_runs import assert_identical

import pmt
from pmt.config import load_model
from pmt.constants import K_BOLTZMANN
from pmt.magnetic.core import field as core_field
from pmt.parallel.team import Team
from pmt.simulation import Simulation
from pmt.simulation.audit import Audit

COARSE = {"grid.n_r": 40, "grid.n_theta": 25, "output.snapshots_per_decade": 1}
STRONG = {"field.b_dipole_gauss": 1e16, "field.b_toroidal_gauss": 1e16}
FLOOR = {"ambipolar.floor_kelvin": 2e8}


def held_at(kelvin):
    return {"thermal.evolve": False, "thermal.initial_kelvin": kelvin}


def run(folder, settings, model="Core"):
    pmt.run(model, folder, settings, quiet=True)
    return pmt.load(folder)


def balance(history):
    """The worst error, over the initial energy and over the heat released by then."""
    heat = history["e_joule_erg"] + history["e_shock_erg"] + history["e_ambipolar_erg"]
    error = np.abs(
        history["e_mag_erg"] + heat + history["e_poynting_erg"] - history["e_mag_erg"][0]
    )
    later = history["t_yr"] > 1
    return error.max() / history["e_mag_erg"][0], (error[later] / heat[later]).max()


def speed(snapshot):
    return np.sqrt(sum(snapshot[f"v_ambipolar_{x}_km_myr"] ** 2 for x in ("r", "theta", "phi")))


def change_in_core(result):
    """Of the field since birth, in rms, below the layer that the crust disturbs."""
    first, last = result.snapshot(0), result.snapshot()
    deep = first["r_km"] < 0.9 * first["r_core_km"]
    before, after = (
        np.array([x[f"b_{axis}_gauss"][deep] for axis in ("r", "theta", "phi")])
        for x in (first, last)
    )
    return np.linalg.norm(after - before) / np.linalg.norm(before)


def born(settings):
    with Simulation(load_model("Core", settings), Team()) as star:
        rows = {k: v.blocks[0][1] for k, v in star.snapshot().items() if "ambi" in k or "mu_" in k}
        return star.record(), rows, star.notices


def test_core_starts_as_in_table_1():
    row, _, notices = born({})
    assert row["e_mag_erg"] == pytest.approx(5.2e45, rel=0.01)
    assert row["e_tor_erg"] / row["e_mag_erg"] == pytest.approx(0.029, rel=0.02)
    assert row["b_dipole_gauss"] == pytest.approx(1e14) and not notices


def test_core_closes_its_books_over_100_kyr(tmp_path):
    result = run(tmp_path, {"output.snapshots_per_decade": 1})
    history, last = result.history, result.snapshot()
    of_energy, of_heat = balance(history)
    assert history["t_yr"][-1] == 1e5 and of_energy < 1e-3 and of_heat < 1e-2
    assert result.summary["trust"]["warnings"] == []
    assert history["e_ambipolar_erg"][-1] > 0.1 * history["e_joule_erg"][-1]
    in_core = last["r_km"] < last["r_core_km"]
    assert (last["heating_erg_cm3_s"][in_core] > 0).all()
    assert speed(last)[in_core].min() > 0 and not speed(last)[~in_core].any()
    assert last["v_hall_km_myr"][~in_core].min() > 0
    assert np.abs(last["delta_mu_erg"]).max() < 0.1 * K_BOLTZMANN * history["t_core_kelvin"][-1]
    spectrum = last["poloidal_spectrum_erg"].sum() + last["toroidal_spectrum_erg"].sum()
    assert spectrum == pytest.approx(history["e_mag_erg"][-1], rel=1e-10)
    assert (last["flux_function_gauss_cm2"][1:, 1:-1] > 0).all()


def test_the_findings_of_the_paper(tmp_path):
    core = run(tmp_path / "core", COARSE | FLOOR)
    crust = run(tmp_path / "crust", COARSE | {"run.until_yr": 1e3}, "CrP")
    assert 0.05 < speed(core.snapshot()).max() < 1
    assert change_in_core(core) < 0.01
    assert core.history["b_dipole_gauss"][-1] > 0.97e14
    for t in (1e2, 1e3):  # later the unpaired core keeps the star warm
        ours, theirs = (
            np.interp(t, x.history["t_yr"], x.history["l_photon_erg_s"]) for x in (core, crust)
        )
        assert ours < 0.75 * theirs
    assert 5e4 < core.summary["trust"]["core_years_at_temperature_floor"] < 1e5


def test_the_papers_amplified_case(tmp_path):
    result = run(tmp_path, COARSE | held_at(1e9) | {"ambipolar.velocity_factor": 1000})
    of_energy, of_heat = balance(result.history)
    assert of_energy < 1e-3 and of_heat < 1e-2
    for age in (1e3, 1e4):  # by 100 kyr the crust's currents have decayed to the same speed
        snapshot = result.snapshot(age)
        assert 1 < speed(snapshot).max() < snapshot["v_hall_km_myr"].max()


def test_the_factor_scales_the_drift_and_the_floor_stands_in_for_the_temperature():
    plain, fast, none = (
        born(COARSE | held_at(4e8) | {"ambipolar.velocity_factor": factor})[1]
        for factor in (1, 1000, 0)
    )
    cold, colder = (born(COARSE | held_at(kelvin) | FLOOR)[1] for kelvin in (1e8, 1e7))
    for name, values in plain.items():
        factor, size = 1 if name == "delta_mu_erg" else 1000, np.abs(values).max()
        np.testing.assert_allclose(fast[name] / factor, values, atol=1e-8 * size)
        np.testing.assert_allclose(none[name], values * (factor == 1), atol=1e-8 * size)
        np.testing.assert_array_equal(cold[name], colder[name])


def test_direct_urca_removes_the_imbalance_at_the_centre():
    massive = COARSE | held_at(2e8) | {"star.eos": "BSk24", "star.mass_msun": 2.0}
    direct, modified = (
        np.abs(born(massive | {"microphysics.neutrinos_off": off})[1]["delta_mu_erg"][:3]).max()
        for off in ([], ["direct_urca"])
    )
    assert direct < 1e-3 * modified


def test_the_core_needs_no_floor_however_far_it_cools(tmp_path):
    result = run(tmp_path, COARSE | {"run.until_yr": 1e6, "grid.n_theta": 17})
    of_energy, of_heat = balance(result.history)
    assert result.history["t_core_kelvin"][-1] < 1e6 and of_energy < 1e-3 and of_heat < 1e-2
    assert result.summary["trust"]["implicit_core_steps"] > 0


def test_a_strong_field_is_moved_by_the_drift_and_heats_the_core(tmp_path):
    settings = COARSE | STRONG | {"run.until_yr": 1e4, "thermal.tolerance": 3e-3}
    result = run(tmp_path, settings)
    history = result.history
    assert balance(history)[0] < 1e-3 and result.summary["trust"]["thermal_balance"] < 1e-3
    assert history["e_ambipolar_erg"][-1] > 0.3 * history["e_mag_erg"][0]
    assert change_in_core(result) > 0.2
    assert history["t_core_kelvin"][-1] > 3.5e8  # twice that of Core


@pytest.mark.parametrize(
    ("figure", "limit", "words"),
    [("largest_imbalance_over_kt", 1, "reaction rates"), ("negative_heat_share", 0.01, "grid.n_r")],
)
def test_a_figure_beyond_its_limit_gives_a_warning(figure, limit, words):
    audit = Audit(0.0, thermal=False)
    assert not audit.statement({figure: 0.9 * limit})["warnings"]
    (warning,) = audit.statement({figure: 1.1 * limit})["warnings"]
    assert words in warning


@pytest.mark.parametrize("stages", [0, core_field.STAGES_PER_ROW])
def test_a_restart_is_exact(stages, tmp_path, monkeypatch):
    monkeypatch.setattr(core_field, "STAGES_PER_ROW", stages)
    settings = COARSE | held_at(3e7) | {"grid.n_theta": 13, "run.until_yr": 1e3}
    run(tmp_path / "whole", settings)
    run(tmp_path / "broken", settings | {"run.until_yr": 100})
    pmt.resume(tmp_path / "broken", {"run.until_yr": 1e3}, quiet=True)
    assert_identical(tmp_path / "broken", tmp_path / "whole")


# Ten rows of crust, so that five ranks have the fewest that they may.
SHARED = {
    "grid.n_r": 27,
    "grid.n_theta": 11,
    "thermal.tolerance": 1e-2,
    "ambipolar.velocity_factor": 1000,
    "output.snapshots_per_decade": 1,
}
RUN_BOTH = f"""
import sys, pmt, pmt.magnetic.core.field as core
shared, folder = {SHARED!r}, sys.argv[1]
cooling = {{"thermal.initial_kelvin": 2e8, "thermal.core": "resolved", "run.until_yr": 100}}
pmt.run("Core", folder + "/explicit", shared | cooling, quiet=True)
core.STAGES_PER_ROW = 0
held = {{"thermal.initial_kelvin": 3e7, "thermal.evolve": False, "run.until_yr": 1}}
pmt.run("Core", folder + "/implicit", shared | held, quiet=True)
"""


def run_both(launch, ranks, folder):
    done = launch(ranks, "-c", RUN_BOTH, folder, timeout=280)
    assert done.returncode == 0, done.stderr
    return {name: pmt.load(folder / name) for name in ("explicit", "implicit")}


@pytest.fixture(scope="module")
def on_one_rank(launch, tmp_path_factory):
    return run_both(launch, None, tmp_path_factory.mktemp("alone"))


@pytest.mark.parametrize("ranks", [2, 3, 5])
def test_ranks_agree(ranks, on_one_rank, launch, tmp_path):
    results = run_both(launch, ranks, tmp_path)
    assert results["implicit"].summary["trust"]["implicit_core_steps"] > 0
    for name, alone in on_one_rank.items():
        shared = results[name]
        for column, values in alone.history.items():
            if column.startswith(("e_mag", "e_tor", "e_joule", "e_ambi", "b_", "t_", "l_photon")):
                np.testing.assert_allclose(shared.history[column], values, 1e-6, err_msg=column)
        theirs = shared.snapshot()
        for key, values in alone.snapshot().items():
            if np.ndim(values) == 2:
                size = np.abs(values).max()
                np.testing.assert_allclose(theirs[key], values, 0, 1e-6 * size, err_msg=key)


def test_a_paired_core_gets_a_notice():
    (notice,) = born(COARSE | {"microphysics.proton_singlet": "CCDK"})[2]
    assert "as in normal matter" in notice


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"field.poloidal": [1, 1]}, "is a twisted torus"),
        ({"induction.core_boundary": "zero-toroidal"}, "only to a field confined to the crust"),
        ({"ambipolar.cubic_matching": True}, "vigano21"),
    ],
)
def test_settings_that_would_do_nothing_are_refused(settings, message):
    with pytest.raises(pmt.InputError, match=message):
        born(COARSE | settings)
