"""How the field at birth sets a neutron star's luminosity and spin-down.

Runs one model for each of three fields and draws them together.

    python examples/compare_fields.py [KEY=VALUE]...
    mpiexec -n 3 python examples/compare_fields.py      # the three at once
"""

import sys
from pathlib import Path

import pmt

folder = Path("runs/fields")
pmt.sweep("CrP", {"field.b_dipole_gauss": [1e13, 3e13, 1e14]}, folder, sys.argv[1:])

runs = [pmt.load(path.parent) for path in folder.glob("*/history.csv")]
runs.sort(key=lambda run: run.model.field.b_dipole_gauss)
labels = [f"{run.model.field.b_dipole_gauss:.0e} G" for run in runs]
for label, run in zip(labels, runs, strict=True):
    luminosity = run.history["l_photon_erg_s"][-1]
    period = run.spin(period_s=0.02)["period_s"][-1]
    print(f"{label}: L = {luminosity:.2e} erg/s, P = {period:.3g} s")

figures = runs[0].plot(
    *runs[1:], labels=labels, only=["cooling", "spin"], spin={"period_s": 0.02}, output=folder
)
print(*figures, sep="\n")
