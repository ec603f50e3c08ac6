"""Draw the figures of a run, or compare several runs or a sweep."""

import argparse
import sys
from typing import Any

from pmt.cli.spin import add_spin_arguments, spin_choices


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("directories", nargs="+", metavar="DIR", help="a run's folder, or a sweep's")
    add("-o", "--output", metavar="FOLDER", help="default: figures/ in the first DIR")
    add("--format", type=str.lower, choices=("png", "pdf"), default="png")
    add(
        "--only",
        action="extend",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="NAME,...",
        help="any of maps, cooling, dipole, thermal, energy, profiles, surface, multipoles, "
        "emission, surface_map, spin, failures",
    )
    add("--label", action="append", metavar="TEXT", help="a name in the legend, once for each run")
    add("--animate", action="store_true", help="also make a GIF of the snapshots")
    add_scene_arguments(parser)


def add_scene_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--t-yr", type=float, metavar="AGE", help="show the nearest snapshot (default: the last)")
    add("--catalogue", metavar="CSV", help="observed stars to lay over the curves")
    add("--true-scale", action="store_true", help="do not magnify the crust in the maps")
    add(
        "--view",
        action="append",
        nargs=2,
        type=float,
        metavar=("CHI", "ZETA"),
        help="a pulse for these angles of the dipole and the line of sight to the spin, in degrees",
    )
    add("--band-kev", nargs=2, type=float, metavar=("LOW", "HIGH"), help="the band of the pulses")
    add_spin_arguments(parser)


def scene_choices(args: argparse.Namespace) -> dict[str, Any]:
    return {
        "t_yr": args.t_yr,
        "catalogue": args.catalogue,
        "true_scale": args.true_scale,
        "views": args.view,
        "band_kev": args.band_kev,
        "spin": spin_choices(args),
        "notify": warn,
    }


def warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr)


def execute(args: argparse.Namespace) -> int:
    from pmt.plot import plot_runs

    paths = plot_runs(
        args.directories,
        output=args.output,
        format=args.format,
        only=args.only,
        labels=args.label,
        animate=args.animate,
        **scene_choices(args),
    )
    print(*paths, sep="\n")
    return 0
