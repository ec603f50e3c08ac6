import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy.integrate import quad, simpson, solve_ivp

from pmt.constants import SIGMA_SB
from pmt.errors import InputError
from pmt.observables.emission import Surface, bending
from pmt.observables.multipoles import surface_multipoles

RADIUS = 1.2e6
PHASE = np.arange(24) / 24


def belts(temperature, compactness):
    return Surface(np.linspace(0, np.pi, len(temperature) + 1), temperature, RADIUS, compactness)


def luminosity(kelvin, compactness):
    return (1 - compactness) * 4 * np.pi * RADIUS**2 * SIGMA_SB * kelvin**4


@pytest.mark.parametrize("compactness", [0.1, 0.36, 0.62])
def test_bending_matches_an_integrated_geodesic(compactness):
    def escaped(psi, state):
        return state[0]

    escaped.terminal = True
    for alpha in 0.2, 0.9, 1.55:
        ray = solve_ivp(  # Binet's equation for w = R/r
            lambda psi, w: [w[1], 1.5 * compactness * w[0] ** 2 - w[0]],
            (0, 20),
            [1, -np.sqrt(1 - compactness) / np.tan(alpha)],
            events=escaped,
            rtol=1e-11,
            atol=1e-12,
        )
        assert bending(np.array([alpha]), compactness)[0] == pytest.approx(ray.t[-1], rel=1e-8)


@pytest.mark.parametrize("compactness", [0.0, 0.36, 0.62])
def test_uniform_star_has_a_flat_pulse_and_its_spectrum_integrates_to_l(compactness):
    star, total = belts(np.full(31, 1e6), compactness), luminosity(1e6, compactness)
    np.testing.assert_allclose(star.pulse(PHASE, 50, 70), total, rtol=1e-12)
    energy = np.geomspace(1e-5, 5, 2001)
    for colatitude in None, 0, 40:
        spectrum = star.spectrum(energy, colatitude)
        assert simpson(spectrum, x=energy) == pytest.approx(total, rel=1e-7)
    # Wien's law, with k = 8.617e-8 keV/K.
    peak = 2.8214 * 8.617e-2 * np.sqrt(1 - compactness)
    assert energy[spectrum.argmax()] == pytest.approx(peak, rel=5e-3)


@pytest.mark.parametrize(("compactness", "tolerance"), [(0.0, 1e-3), (0.1, 2e-3), (1 / 3, 0.02)])
def test_small_spot_follows_the_closed_form(compactness, tolerance):
    """Beloborodov 2002: cos α = u + (1 − u) cos ψ, exact in flat space and good to 1 % or so."""
    spot = Surface(np.array([0, 0.04, np.pi]), np.array([1e6, 0]), RADIUS, compactness)
    cos_psi = np.cos(1.0) * np.cos(0.8) + np.sin(1.0) * np.sin(0.8) * np.cos(2 * np.pi * PHASE)
    cos_alpha = np.maximum(compactness + (1 - compactness) * cos_psi, 0)
    peak = np.sin(0.04) ** 2 * (1 - compactness) * luminosity(1e6, compactness)
    pulse = spot.pulse(PHASE, *np.degrees([1.0, 0.8])) / peak
    away_from_limb = abs(cos_psi) > 0.04
    np.testing.assert_allclose(pulse[away_from_limb], cos_alpha[away_from_limb], atol=tolerance)


@pytest.mark.parametrize("compactness", [0.0, 0.36, 0.62])
def test_all_observers_together_see_the_whole_luminosity(compactness):
    star = belts(np.random.default_rng(2).uniform(3e5, 2e6, 15), compactness)
    cosines, weights = legendre.leggauss(60)
    energy = np.array([0.1, 1.0])
    seen = [star.spectrum(energy, np.degrees(np.arccos(cosine))) for cosine in cosines]
    np.testing.assert_allclose(weights @ seen / 2, star.spectrum(energy), rtol=2e-4)


def test_pulse_in_a_band_is_the_integral_of_the_spectrum():
    star = belts(np.linspace(3e6, 1e6, 9), 0.36)
    in_band, _ = quad(lambda energy: star.spectrum(np.array([energy]), 25)[0], 0.3, 10)
    assert star.pulse(np.zeros(1), 60, 35, (0.3, 10))[0] == pytest.approx(in_band, rel=1e-7)
    everything = star.pulse(PHASE, 60, 35, (0, np.inf))
    np.testing.assert_allclose(everything, star.pulse(PHASE, 60, 35), rtol=1e-10)


def test_impossible_requests_are_refused():
    star = belts(np.full(3, 1e6), 0.3)
    with pytest.raises(InputError, match="band"):
        star.pulse(PHASE, 10, 10, (2, 1))
    with pytest.raises(InputError, match="viewing_deg"):
        star.pulse(PHASE, 10, 200)
    with pytest.raises(InputError, match="positive"):
        star.spectrum(np.array([0.0, 1.0]))
    with pytest.raises(InputError, match="photon sphere"):
        belts(np.full(3, 1e6), 0.7).pulse(PHASE, 10, 10)


def test_surface_multipoles_recover_a_known_field():
    b_l = np.random.default_rng(3).normal(size=12)
    theta = np.linspace(0, np.pi, 26)
    flux = -(RADIUS**2) * legendre.legval(np.cos(theta), legendre.legint([0, *b_l], lbnd=1))
    found = surface_multipoles(theta, flux, RADIUS)
    np.testing.assert_allclose(found, np.pad(b_l, (0, 12)), atol=1e-11)
