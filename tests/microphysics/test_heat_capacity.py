import numpy as np
import pytest
from microphysics import states
from microphysics.states import assert_close, column, direct, each, layers_of, with_values

from pmt.constants import C_LIGHT, E_CHARGE, FM, HBAR, K_BOLTZMANN, M_ELECTRON, M_NEUTRON
from pmt.microphysics import heat_capacity as formulas
from pmt.microphysics.crust_transport import T_ELECTRON


def capacity(physics, t):
    return physics.heat_capacity(column(np.log(t)))[:, 0]


def test_crust_matches_potekhin_and_chabrier(load):
    table = load("crust-heat-capacity")
    state = states.crust(table["rho"], table["Z"], table["A"], table["X_n"])
    t, layers, solid = table["T"], layers_of(state), table["solid"] == 1
    gamma, theta = layers["t_coulomb"] / t, layers["t_plasma"] / t
    assert_close(gamma, table["Gamma"], 5e-5)
    assert_close(theta, table["theta"], 5e-5)
    assert np.array_equal(t <= layers["t_melt"], solid)
    assert_close(each(formulas.harmonic_lattice, theta), table["c_h"], 5e-5, solid)
    assert_close(each(formulas.coulomb_liquid, gamma, theta), table["c_l"], 5e-5, ~solid)
    assert_close(each(formulas.anharmonic_lattice, gamma, theta), table["c_a"], 0, solid, 1e-5)
    screening = solid * each(formulas.lattice_screening, gamma, theta, layers["z"], layers["x"])
    assert_close(screening, table["c_scr"], 0, solid, 1e-5)
    ions = layers["n_i"] * K_BOLTZMANN * each(formulas.ions, layers, t)
    assert_close(ions - layers["n_i"] * K_BOLTZMANN * screening, table["C_ion"], 5e-5)

    # Deep below T_c the neutrons hold no heat, which leaves the plasma.
    plasma = capacity(direct(state, with_values(tc_n=1e14)), t)
    degenerate = t < 0.03 * T_ELECTRON * (layers["gamma"] - 1)
    assert_close(plasma - ions, table["C_e"], 1e-2, degenerate)
    assert_close(plasma - ions, table["C_e"], 0.25)
    assert_close(plasma, table["C_ion_plus_e"], 1e-3, solid)
    assert_close(plasma, table["C_ion_plus_e"], 1.5e-2, degenerate)
    assert_close(plasma, table["C_ion_plus_e"], 0.25)
    capped = np.minimum(table["C_n"], 1.5 * K_BOLTZMANN * layers["n_n"])
    assert_close(capacity(direct(state), t) - plasma, capped, 5e-3)


def test_lattice_has_its_classical_and_quantum_limits():
    assert formulas.harmonic_lattice(0.05) == pytest.approx(3 - 0.05**2 / 12, abs=1e-5)
    assert formulas.harmonic_lattice(5e3) == pytest.approx(2512 / 5e3**3, rel=1e-3)


def neutron_part(state, t, **settings):
    paired = direct(state, with_values(tc_n=1e14), **settings)
    return capacity(direct(state, **settings), t) - capacity(paired, t)


def test_core_is_a_sum_of_fermi_gases():
    """Normal neutrons have 1.61e20 (m*/m) (n/0.16 fm⁻³)^⅓ T₉ (Yakovlev et al. 1999)."""
    state = states.core(0.2, 0.15, 0.05, 0.8, 0.6)
    assert_close(neutron_part(state, [1e9]), [1.61e20 * 0.8], 3e-3)
    n = np.array([0.16, 0.04, 0.03, 0.01]) / FM**3
    momentum = HBAR * np.cbrt(3 * np.pi**2 * n)
    mass = [
        0.8 * M_NEUTRON,
        0.6 * 1.6726e-24,
        *np.hypot([M_ELECTRON, 1.8835e-25], momentum[2:] / C_LIGHT),
    ]
    exact = np.sum(np.pi**2 * n * K_BOLTZMANN**2 * 1e9 * mass / momentum**2)
    assert_close(capacity(direct(state), [1e9]), [exact], 1e-4)
    # The other recipe has its own mass, 0.759, and the neutrons' full energy.
    theirs = 1.61e20 * np.hypot(0.759, momentum[0] / (M_NEUTRON * C_LIGHT))
    assert_close(neutron_part(state, [1e9], recipe="vigano21"), [theirs], 3e-3)


def test_nuclei_take_room_from_the_neutron_gas():
    state = states.crust(1e14, 50, 400, 0.7, nuclear_volume=np.array([0, 0.2]))
    free, squeezed = neutron_part(state, [1e9, 1e9])
    assert squeezed / free == pytest.approx(0.8 ** (2 / 3))


@pytest.mark.parametrize(("recipe", "modulus"), [("default", 0.11784), ("vigano21", 0.10768)])
def test_strength_of_the_solid_and_none_elsewhere(recipe, modulus):
    state = states.crust(1e10, 32, 82, 0.0)
    n_i = state.n_b[0] / FM**3 / 82
    energy = (32 * E_CHARGE) ** 2 / np.cbrt(3 / (4 * np.pi * n_i))
    ln_t = np.log(energy / K_BOLTZMANN / np.array([[1174, 174, 71.0]]))
    shear, stress = direct(state, recipe=recipe).strength(ln_t)[:, 0] / (n_i * energy)
    assert_close(shear, [modulus, 0, 0], 1e-3)
    assert_close(stress, [0.018344, 0, 0], 1e-3)
    assert not direct(states.core(0.2, 0.05, 0, 1, 1), recipe=recipe).strength(ln_t).any()
