"""A heat source of your own: a cooling star with and without a heated inner crust.

python examples/extra_heating.py [KEY=VALUE]...
"""

import sys

import numpy as np

import pmt


def heating(t_yr, r_km, theta_rad, density_g_cm3, temperature_kelvin, b_gauss):
    """In erg/cm³/s: between neutron drip and 1e14 g/cm³, fading over 30 kyr."""
    return 1e17 * np.exp(-t_yr / 3e4) * ((density_g_cm3 > 4e11) & (density_g_cm3 < 1e14))


settings = sys.argv[1:]
plain = pmt.run("cooling", "runs/plain", settings, overwrite=True)
custom = pmt.CustomPhysics(heating=heating)
heated = pmt.run("cooling", "runs/heated", settings, custom=custom, overwrite=True)

print(f"Heat added: {heated.history['e_extra_erg'][-1]:.3e} erg")
print(*heated.plot(plain, only=["cooling"]))
