"""The nonlinear Hall problem of benchmarks/dedalus_shell.py, against its solution by Dedalus."""

import dedalus_hall
import numpy as np

# At 100 kyr for 5e14 G, from Dedalus 3.0.5 with 32 × 16 modes and 1600 steps of RK443.
SPECTRAL = {"e_mag_erg": 9.597277e46, "e_tor_erg": 2.992304e45, "b_dipole_gauss": 1.879623e14}


def test_a_strong_field_converges_to_it_at_second_order():
    ends = [dedalus_hall.run_pmt(5, dedalus_hall.finite(9 * n, 16 * n))["rows"][-1] for n in (4, 8)]
    coarse, fine = np.abs([[end[name] / SPECTRAL[name] - 1 for name in SPECTRAL] for end in ends])
    assert fine.max() < 1e-3 and np.log2(coarse / fine).min() > 1.8
