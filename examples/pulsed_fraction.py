"""How strongly the thermal X-rays of a magnetar pulse as it ages.

python examples/pulsed_fraction.py [KEY=VALUE]...
"""

import sys

import pmt

run = pmt.run("CrM", "runs/pulses", ["run.until_yr=1e4", *sys.argv[1:]], overwrite=True)

print("age [yr]  pulsed fraction in 0.3-10 keV")
for share in 0.01, 0.1, 1:
    t_yr = run.snapshot(share * run.model.run.until_yr)["t_yr"]
    flux = run.pulse(t_yr, inclination_deg=60, viewing_deg=75, band_kev=(0.3, 10))["l_erg_s"]
    print(f"{t_yr:8g}  {(flux.max() - flux.min()) / (flux.max() + flux.min()):.4f}")

print(run.report(views=[(60, 75)], band_kev=(0.3, 10)))
