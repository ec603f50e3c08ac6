"""Export of a run's curves in the layout that ML-Poppyns reads (Graber et al. 2024)."""

from pathlib import Path

import numpy as np

from pmt.errors import InputError
from pmt.io.analysis import Analysis, has_surface
from pmt.io.snapshot import read_snapshot
from pmt.io.tables import write_columns
from pmt.observables.spin import CANONICAL_INERTIA_G_CM2, CANONICAL_RADIUS_KM

_BIRTH_PERIOD_S = 1e-3


def export_poppyns(run: Analysis, path: Path) -> Path:
    if not has_surface(run):
        raise InputError(f"{run.directory} has no luminosity, which ML-Poppyns needs.")
    history = run.history
    filled = run.spin(period_s=_BIRTH_PERIOD_S, inclination_deg=60, magnetosphere="force-free")
    vacuum = run.spin(
        period_s=_BIRTH_PERIOD_S, inclination_deg=60, magnetosphere="vacuum", align=False
    )
    observed = run.spin(
        period_s=_BIRTH_PERIOD_S,
        inclination_deg=90,
        magnetosphere="vacuum",
        radius_km=CANONICAL_RADIUS_KM,
        inertia_g_cm2=CANONICAL_INERTIA_G_CM2,
    )
    same = np.ones_like(history["t_yr"])
    columns = {
        "t[yr]": history["t_yr"],
        "B[G]": history["b_dipole_gauss"],
        "L[erg/s]": history["l_photon_erg_s"],
        "P_fill[s]": filled["period_s"],
        "Pdot_fill[s/s]": filled["pdot"],
        "chi[rad]": np.radians(filled["inclination_deg"]),
        "P_vac[s]": vacuum["period_s"],
        "Pdot_vac[s/s]": vacuum["pdot"],
        "P_vacObs[s]": observed["period_s"],
        "Pdot_vacObs[s/s]": observed["pdot"],
        "bpol": same * history["b_dipole_gauss"][0],
        "etor": same * 100 * history["e_tor_erg"][0] / history["e_mag_erg"][0],
        "btorAvg": same * _mean_toroidal_field(run.snapshots[0]),
    }
    return write_columns(path, columns)


def _mean_toroidal_field(path: Path) -> float:
    """|B_φ| [G] averaged over the proper volume that holds any field."""
    snapshot = read_snapshot(path)
    shells = snapshot["stretch"] * np.diff(snapshot["r_edge_km"] ** 3)
    volume = np.outer(shells, -np.diff(np.cos(snapshot["theta_edge_rad"])))
    magnetised = sum(abs(snapshot[f"b_{axis}_gauss"]) for axis in ("r", "theta", "phi")) > 0
    return float(np.average(abs(snapshot["b_phi_gauss"]), weights=volume * magnetised))
