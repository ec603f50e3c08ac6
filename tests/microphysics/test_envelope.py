from typing import get_args

import numpy as np
import pytest
from microphysics.states import assert_close

from pmt.config.microphysics import EnvelopeName, MicrophysicsSettings
from pmt.constants import SIGMA_SB
from pmt.microphysics import Envelope

NAMES = get_args(EnvelopeName)


def emit(name, t_base, b=0.0, mu=1.0, b_dipole=0.0, g14=1.735, light=None):
    envelope = Envelope(MicrophysicsSettings(envelope=name, light_elements=light), 1e14 * g14)
    shape = np.broadcast_shapes((1,), np.shape(t_base), np.shape(b), np.shape(mu))
    t_base, b, mu = (np.full(shape, each, dtype=float) for each in (t_base, b, mu))
    return envelope.emit(t_base, b, mu, mu, b_dipole)


def along(table, name, b, mu, light=None):
    light = [None] * len(b) if light is None else light
    cells = zip(table["Tb"], b, mu, table["B"], table["g14"], light, strict=True)
    return np.hstack([emit(name, *cell) for cell in cells])


def test_ppp15_on_a_dipole_is_potekhins(load):
    table = load("envelope")
    strength = np.sqrt(1 + 3 * table["cos"] ** 2) / 2
    surface, flux, _ = along(table, "ppp15", table["B"] * strength, table["cos"] / strength)
    assert_close(surface, table["ppp15"], 1e-6)
    assert_close(surface, table["ppp15_magpies"], 1e-6)
    # He allows 2.7 % for the larger area of the surface, which here is that of the base.
    assert_close(1.027 * flux, table["ppp15_base_flux"], 1e-4)


@pytest.mark.parametrize(
    ("name", "key", "tolerance"),
    [
        ("ppp15-vigano21", "ppp15_authors", 2e-4),
        ("py01", "py01", 1e-6),
        ("p03-iron", "p03_iron", 1e-6),
        ("p03-light", "p03_accreted", 1e-6),
        ("pcy97", "pcy97_iron", 1e-6),
        ("pcy97", "pcy97_eta", 1e-6),
        ("gpe83", "gpe83", 1e-6),
    ],
)
def test_fits_match_other_codes(load, name, key, tolerance):
    table = load("envelope")
    light = table["eta"] if key == "pcy97_eta" else None
    surface, flux, _ = along(table, name, table["B"], table["cos"], light)
    assert_close(surface, table[key], tolerance)
    assert_close(flux, SIGMA_SB * surface**4, 1e-12)


def test_only_a_hot_ppp15_envelope_loses_neutrinos():
    surface, flux, _ = emit("ppp15", [1e7, 1e9, 3e9], 1e12)
    cold, warm, hot = flux / (SIGMA_SB * surface**4)
    assert cold == pytest.approx(1, abs=1e-4) and 1.03 < warm < 1.07 and 1.5 < hot < 1.7


def test_ppp15_feels_a_field_without_a_dipole_and_their_usage_does_not():
    along_field, across, none = emit("ppp15", 1e8, [1e14, 1e14, 0], [1, 0, 0])[0]
    assert along_field > none > 2 * across
    assert np.ptp(emit("ppp15-vigano21", 1e8, [1e14, 1e14, 0], [1, 0, 0])[0]) == 0


def test_light_elements_lead_from_iron_to_the_accreted_envelope():
    amounts = (0.0, 1e-16, 1e-12, 1e-9, 1e-6)
    surface = [emit("p03-light", 1e8, 1e13, 0.8, light=light)[0, 0] for light in amounts]
    assert np.all(np.diff(surface) > 0)
    assert surface[0] == emit("p03-iron", 1e8, 1e13, 0.8)[0, 0]
    assert surface[-1] == emit("p03-light", 1e8, 1e13, 0.8)[0, 0]


@pytest.mark.parametrize("name", NAMES)
def test_flux_is_finite_and_its_slope_is_the_derivative(name):
    random = np.random.default_rng(5)
    t, b, mu = (
        10 ** random.uniform(5, 10.6, 500),
        10 ** random.uniform(6, 17, 500),
        random.random(500),
    )
    b[:20], mu[10:30], mu[30:50] = 0, 0, 1
    surface, flux, slope = emit(name, t, b, mu, 1e14)
    assert np.all(surface > 0) and np.all(np.isfinite(flux)) and np.all(slope >= 0)
    warmer, colder = (emit(name, t * np.exp(step), b, mu, 1e14)[1] for step in (1e-7, -1e-7))
    assert_close(slope / flux, np.maximum(warmer - colder, 0) / 2e-7 / flux, 1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "expected"), [("ppp15", [1, 2, 1]), ("py01", [2, 0, 0]), ("gpe83", [2, 2, 0])]
)
def test_cells_outside_the_fit_are_counted(name, expected):
    envelope = Envelope(MicrophysicsSettings(envelope=name), 1.7e14)
    t, b = np.array([1e6, 4e6, 1e8, 5e9, 1e10]), np.array([0, 1e14, 5e15, 0, 0])
    assert list(envelope.range_counts(t, b).values()) == expected
