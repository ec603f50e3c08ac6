"""The structure equations against exact solutions."""

import numpy as np
import pytest
from pytest import approx

from pmt.config.star import StarSettings
from pmt.constants import C_LIGHT, G_NEWTON
from pmt.star import build_star
from pmt.star.built_in import built_in
from pmt.star.eos import Barotrope
from pmt.star.tov import solve_structure

RADIUS, COMPACTNESS = 1.2e6, 0.4
MASS = COMPACTNESS * RADIUS * C_LIGHT**2 / (2 * G_NEWTON)


def uniform_star(r):
    """ρ, P, e^ν and e^λ of Schwarzschild's interior solution."""
    rho = MASS / (4 * np.pi / 3 * RADIUS**3)
    inner, surface = np.sqrt(1 - COMPACTNESS * (r / RADIUS) ** 2), np.sqrt(1 - COMPACTNESS)
    pressure = rho * C_LIGHT**2 * (inner - surface) / (3 * surface - inner)
    return np.full_like(r, rho), pressure, (3 * surface - inner) / 2, 1 / inner


def tolman_vii(r):
    """The same for ρ ∝ 1 − r²/R² (Tolman 1939; Lattimer & Prakash 2001, ApJ 550, 426)."""
    x, beta = (r / RADIUS) ** 2, COMPACTNESS / 2
    g_rr = 1 / (1 - beta * x * (5 - 3 * x))
    w = np.log(x - 5 / 6 + np.sqrt(1 / (3 * beta * g_rr)))
    w_surface = np.log(1 / 6 + np.sqrt((1 - 2 * beta) / (3 * beta)))
    phi = (w_surface - w) / 2 + np.arctan(np.sqrt(beta / (3 * (1 - 2 * beta))))
    pressure = np.sqrt(3 * beta / g_rr) * np.tan(phi) - beta / 2 * (5 - 3 * x)
    pressure *= C_LIGHT**4 / (4 * np.pi * G_NEWTON * RADIUS**2)
    rho = 15 * MASS / (8 * np.pi * RADIUS**3) * (1 - x)
    return rho, pressure, np.sqrt(1 - 5 * beta / 3) * np.cos(phi), np.sqrt(g_rr)


def solve(exact, closest, **options):
    """The star whose matter is that of an exact solution, to within `closest` of its surface."""
    rho, pressure, *_ = exact(RADIUS * np.sqrt(1 - np.geomspace(closest, 1, 400_000)))
    barotrope = Barotrope(np.log(pressure), np.log(rho), np.log(rho))
    return solve_structure(barotrope, barotrope.ln_p[-1], **options)


@pytest.mark.parametrize(("exact", "closest"), [(uniform_star, 1e-9), (tolman_vii, 1e-5)])
def test_exact_solutions(exact, closest):
    star = solve(exact, closest)
    r = np.linspace(0, 0.99 * RADIUS, 1000)
    _, pressure, lapse, stretch = exact(r)
    assert star.mass_g == approx(MASS, rel=1e-7)
    assert star.radius_cm == approx(RADIUS * np.sqrt(1 - closest), rel=1e-7)
    assert star.lapse(r) == approx(lapse, rel=1e-8)
    assert star.stretch(r) == approx(stretch, rel=1e-8)
    assert np.exp(star.ln_pressure(r)) == approx(pressure, rel=1e-5)
    assert star.radius_at(np.log(pressure[500])) == approx(r[500], rel=1e-7)


def test_fourth_order():
    errors = [abs(solve(tolman_vii, 1e-5, steps=n).mass_g / MASS - 1) for n in (80, 160, 320)]
    assert np.all(-np.diff(np.log2(errors)) > 3.7)


@pytest.mark.parametrize("name", ["SLy4", "BSk24"])
def test_default_steps_are_converged(name):
    default, fine = (solve_structure(built_in(name).barotrope, 81.0, n) for n in (600, 4800))
    r = np.linspace(0, 0.999 * fine.radius_cm, 1000)
    assert default.radius_cm == approx(fine.radius_cm, rel=1e-7)
    assert default.lapse(r) == approx(fine.lapse(r), rel=1e-7)
    assert default.stretch(r) == approx(fine.stretch(r), rel=1e-7)


def test_metric_is_smooth_enough_for_second_order_differences():
    # Einstein's equations give d(ν + λ)/dr = 4πG r e^(2λ) (ρ + P/c²)/c².
    star = build_star(StarSettings())
    barotrope = built_in("SLy4").barotrope
    r = np.linspace(1e4, star.r_outer_cm - 1e4, 5000)
    rho = star.matter(r, r > star.r_core_cm).rho
    pressure = np.exp(np.interp(np.log(rho), barotrope.ln_rho, barotrope.ln_p))
    exact = 4 * np.pi * G_NEWTON * r * star.stretch(r) ** 2 * (rho + pressure / C_LIGHT**2)
    errors = []
    for dr in (4000.0, 2000.0, 1000.0, 500.0):
        above, below = (np.log(star.lapse(x) * star.stretch(x)) for x in (r + dr, r - dr))
        errors.append(np.abs((above - below) / (2 * dr) - exact / C_LIGHT**2).max())
    assert -np.diff(np.log2(errors)) == approx(2, abs=0.1)
