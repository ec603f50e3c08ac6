"""The core's equations on their own: exact solutions, limits and identities."""

import numpy as np
import pytest

from pmt.config.induction import InductionSettings
from pmt.constants import KM
from pmt.grid import Grid
from pmt.magnetic.core import field as core_field
from pmt.magnetic.core.field import CoreField
from pmt.magnetic.core.imbalance import Imbalance
from pmt.magnetic.core.mesh import CELLS, Mesh, outflow
from pmt.magnetic.core.steppers import BackwardEuler, legendre_step
from pmt.magnetic.crust import CrustField
from pmt.magnetic.field import FieldError, FieldFunctions
from pmt.magnetic.initial import angular_sum
from pmt.parallel.slab import Slab
from pmt.parallel.team import Team
from pmt.verification import core as exact
from pmt.verification import judge

N = 16


@pytest.mark.parametrize("problem", exact.PROBLEMS, ids=str)
def test_exact_solutions(problem):
    verdict = judge(problem)
    assert verdict.passed, (verdict.error, verdict.order)


def test_the_error_of_taking_turns_is_of_first_order():
    a, b, c = (exact.ohmic_mode("toroidal", 1, 16, turn).computed for turn in (4e-4, 2e-4, 1e-4))
    assert np.abs(a - b).max() / np.abs(b - c).max() == pytest.approx(2, rel=0.2)


def drift_of(force, reach, exits, n=N):
    """On the curved sphere, with n_e = K = 2 - r². `force` is a function of r, θ and the lapse."""
    grid = exact.sphere(n, curved=True)
    r, lapse, stretch = (x[:n, None] for x in (grid.r / KM, grid.lapse, grid.stretch))
    n_e = (2 - r**2) * np.ones(2 * n)
    solver = Imbalance(Mesh(grid, Slab(Team(), 0, n), n_e[:, 0]), exits)
    solver.set_coefficients(n_e, n_e / (reach * KM) ** 2)
    f = np.array(force(r, grid.theta, lapse, stretch)) * n_e
    return solver.drift(f), f / n_e


def test_a_gradient_drives_no_drift_when_cold_and_the_bare_drift_when_hot(exits):
    def gradient(r, theta, lapse, stretch):  # e^-ν ∇(r² cos θ - r³ cos θ × 2/3)
        radial, polar = (2 * r - 2 * r**2) * np.cos(theta), (2 / 3 * r**2 - r) * np.sin(theta)
        return radial / (stretch * lapse), polar / lapse, 0 * polar

    def largest(reach, n, part):
        drift, bare = drift_of(gradient, reach, exits, n)
        return np.sqrt(((drift[1:] - part * bare) ** 2).mean() / (bare**2).mean())

    for reach, part in ((1e6, 0), (1e-6, 1)):
        coarse, fine = largest(reach, 32, part), largest(reach, 64, part)
        assert fine < 2e-3 and coarse / fine > 2.5


def test_the_centred_force_drives_the_azimuthal_drift(exits):
    drift, bare = drift_of(lambda r, theta, *_: np.multiply.outer([0, 0, 1], r * theta), 1.0, exits)
    np.testing.assert_allclose(drift[3], bare[2], rtol=1e-14)
    assert not drift[:3].any()


def random_core(seed, exits, reach=1.0, tilt=0.3, ohmic=1e-3):
    rng = np.random.default_rng(seed)
    weights, waves = rng.standard_normal((2, 5)), rng.uniform(0, 6, 2)
    grid = exact.sphere(N, curved=True)
    r = grid.r[:N, None] / KM
    core = CoreField(grid, Slab(Team(), 0, N), 2 - r[:, 0] ** 2, 1.0, exits)
    parts = [
        lambda r, theta, w=w, k=k: (
            np.cos(k * r)
            * sum(angular_sum(w * row, theta) * r**l for l, row in enumerate(np.eye(5), 1))
        )
        for w, k in zip(weights / np.arange(1, 6) ** 2, waves, strict=True)
    ]
    core.load(FieldFunctions(*parts))
    core.now[0, -2] = core.now[0, -3]  # the crust's first nodes
    shape = 1 + tilt * r * np.cos(grid.theta)
    core.induction.set_diffusivity(ohmic * KM**2 * shape, ohmic * KM**2 * shape[-1])
    core.find_drift(4 * np.pi * KM**2 * shape, 4 * np.pi / (shape * reach**2))
    return core


def energy_norm(core, x):
    return np.sqrt(core.induction.energy_change(0 * x, x))


@pytest.mark.parametrize("tilt", [0, 0.3])
def test_the_stream_becomes_solenoidal_when_cold(tilt, exits):
    def divergence(reach):
        core = random_core(1, exits, reach, tilt)
        induction = core.induction
        streams = induction.motion(induction.carrier(core.now, False), core.now).streams
        net = induction.imbalance.sink * streams.imbalance
        assert abs(net.sum()) < 1e-10 * np.abs(net).sum()
        return np.abs(outflow(*streams[:2])[CELLS]).max() / np.abs(streams.radial).max()

    assert divergence(1e2) / divergence(1e3) == pytest.approx(100, rel=0.01)
    assert divergence(1e12) < 1e-9


@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_field_loses_just_the_heat_and_keeps_its_toroidal_flux(seed, filtered, exits):
    core = random_core(seed, exits, reach=10.0 ** (seed - 1), ohmic=0.0 if seed else 0.1)
    induction = core.induction
    b = induction.carrier(core.now, filtered)
    if seed == 2:
        crossing = induction.crossing_rates(induction.motion(b, core.now), core.now)
        induction.resist_sheets(core.now, crossing)
    motion = induction.motion(b, core.now)
    rate, power = induction.rate(b, motion), induction.power(motion, core.now, filtered)
    gain = induction.energy_change(core.now - rate / 2, rate)
    assert power.min() >= 0 and gain == pytest.approx(-power.sum(), rel=1e-9)
    assert power[2].any() == (seed == 2)
    if seed and not filtered:  # resistivity destroys flux on the axis
        flux_rate = induction.mass * rate[1]
        assert abs(flux_rate.sum()) < 1e-12 * np.abs(flux_rate).sum()


def test_the_resistivity_for_sheets_spares_a_smooth_field(exits):
    def share(n):
        grid, even = exact.sphere(n, curved=True), np.ones((n, 2 * n))
        core = CoreField(grid, Slab(Team(), 0, n), even[:, 0], 1.0, exits)
        core.load(exact.TANGLED)
        induction = core.induction
        induction.set_diffusivity(0 * even, 0 * even[0])
        induction.set_drift_coefficients(4 * np.pi * KM**2 * even, even)
        motion = induction.motion(induction.carrier(core.now, False), core.now)
        induction.resist_sheets(core.now, induction.crossing_rates(motion, core.now))
        ambipolar, _, sheets = induction.power(motion, core.now, False).sum(axis=(1, 2))
        return sheets / ambipolar

    assert 0 < share(64) < 1e-3 and np.log2(share(32) / share(64)) > 2.5


def test_the_smoothing_spares_a_field_without_currents(exits):
    """That is the one of least energy among all with the same flux through the base."""
    grid = Grid(np.linspace(0, KM, 21), 10, 12)
    crust = CrustField(grid, Slab(Team(), 10, 20), np.zeros(21), InductionSettings(), exits)
    rng, feed = np.random.default_rng(0), crust.open_base()
    base = np.pad(rng.standard_normal(11), (1, 2))
    feed.begin(base / 2, np.array([base, base]) / 4)
    spared, ripple = feed.anchored(2.0), np.zeros_like(crust.now.flux)
    ripple[2:-2, 1:-2] = rng.standard_normal((10, 11))

    def energy(flux):
        crust.now.flux[:] = flux
        return crust.energies().magnetic + crust.energies().poynting

    np.testing.assert_allclose(spared[1], base, atol=1e-12)
    assert energy(spared + ripple) == pytest.approx(energy(spared) + energy(ripple), rel=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_no_mode_decays_faster_than_the_explicit_stages_allow(seed, exits):
    core = random_core(seed, exits, reach=1e-4, tilt=0, ohmic=(1e-3, 1e3)[seed % 2])
    induction = core.induction
    b = induction.carrier(core.now, True)
    mode = core.now * np.random.default_rng(seed).standard_normal(core.now.shape)
    if seed >= 6:  # a rough field, whose added resistivity is the stiffest term
        induction.resist_sheets(mode, np.full((2, N, 2 * N), 3 * core.fastest_decay()))
    for _ in range(150):
        mode = induction.rate(b, induction.motion(b, mode / energy_norm(core, mode)))
    bound = core.fastest_decay()
    assert bound / 8 < energy_norm(core, mode) < bound


@pytest.mark.parametrize("reach", [1e-3, 1.0, 1e9])
@pytest.mark.parametrize("stiffness", [1.0, 1e7])
def test_the_implicit_step_solves_its_equation(reach, stiffness, exits):
    core = random_core(2, exits, reach, tilt=0)
    induction, dt = core.induction, stiffness / core.fastest_decay()
    stepper, b = BackwardEuler(induction, exits), induction.carrier(core.now, False)
    stepper.factorise(b, dt)
    source = 1e-3 * core.now[:, -3] / dt
    change, motion = stepper.step(core.now, source)
    residual = change - dt * induction.rate(b, motion)
    residual[:, -2] -= dt * source
    assert energy_norm(core, residual) < 1e-6 * energy_norm(core, change)
    assert induction.energy_change(core.now, stepper.step(core.now, 0 * source)[0]) < 0


def test_explicit_and_implicit_steps_converge_to_the_same_field(exits):
    core = random_core(3, exits, tilt=0)
    induction, duration = core.induction, 40 / core.fastest_decay()
    stepper, b = BackwardEuler(induction, exits), induction.carrier(core.now, False)

    source = 1e-2 * core.now[:, -3] / duration

    def distance(steps):
        explicit, implicit = core.now.copy(), core.now.copy()
        stepper.factorise(b, duration / steps)
        for _ in range(steps):
            explicit += legendre_step(induction, b, explicit, source, duration / steps, 5)[0]
            implicit += stepper.step(implicit, source)[0]
        return energy_norm(core, explicit - implicit) / energy_norm(core, explicit - core.now)

    assert distance(32) < 0.02 and distance(16) / distance(32) == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("stages", [0, core_field.STAGES_PER_ROW])
def test_a_field_that_is_not_finite_is_refused(stages, exits, monkeypatch):
    monkeypatch.setattr(core_field, "STAGES_PER_ROW", stages)
    core = random_core(0, exits, tilt=0)
    core.now[1, 9, 5] = np.nan
    with pytest.raises(FieldError) as caught:
        core.advance(1e-6, 0.0, 0.0)
    assert caught.value.r == pytest.approx(core.grid.r[7], rel=0.2)
