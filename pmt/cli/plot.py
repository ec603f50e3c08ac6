"""Draw the figures of a run, or compare several runs or a sweep."""

import argparse

from pmt.cli import _options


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
    _options.add_scene(parser)


def execute(args: argparse.Namespace) -> int:
    from pmt.plot import plot_runs

    paths = plot_runs(
        args.directories,
        output=args.output,
        format=args.format,
        only=args.only,
        labels=args.label,
        animate=args.animate,
        **_options.scene_choices(args),
    )
    print(*paths, sep="\n")
    return 0
