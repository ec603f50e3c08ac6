"""Work out a run's spin-down, for any period and inclination at birth."""

import argparse
from typing import Any

_NAMES = ("period_s", "inclination_deg", "magnetosphere", "align", "radius_km", "inertia_g_cm2")
_HEADINGS = {
    "t_yr": "age [yr]",
    "period_s": "P [s]",
    "pdot": "Pdot",
    "inclination_deg": "chi [deg]",
    "characteristic_age_yr": "P/2Pdot [yr]",
    "braking_index": "braking index",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="a run's folder")
    parser.add_argument("-o", "--output", metavar="CSV", help="write every step to this file")
    add_spin_arguments(parser)


def add_spin_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("spin").add_argument
    add("--period-s", type=float, metavar="P", help="period at birth (default 0.1)")
    add("--inclination-deg", type=float, metavar="CHI", help="inclination at birth (default 60)")
    add("--magnetosphere", metavar="LAW", help="force-free (the default), philippov14 or vacuum")
    add("--no-alignment", dest="align", action="store_false", help="keep the inclination fixed")
    add("--radius-km", type=float, metavar="R", help="default: that of the outer boundary")
    add("--inertia-g-cm2", type=float, metavar="I", help="moment of inertia (default 2MR^2/5)")


def spin_choices(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in _NAMES if getattr(args, name) is not None}


def execute(args: argparse.Namespace) -> int:
    from pmt.io.analysis import Analysis
    from pmt.io.export import destination
    from pmt.io.tables import write_columns

    track = Analysis(args.directory).spin(**spin_choices(args))
    if args.output:
        print(write_columns(destination(args.output, "spin.csv"), track))
        return 0
    t_yr = track["t_yr"]
    decades = t_yr.searchsorted([10.0**power for power in range(12)])
    print("".join(f"{heading:>14}" for heading in _HEADINGS.values()))
    for row in sorted({0, *decades.clip(max=len(t_yr) - 1), len(t_yr) - 1}):
        print("".join(f"{track[name][row]:14.5g}" for name in _HEADINGS))
    return 0
