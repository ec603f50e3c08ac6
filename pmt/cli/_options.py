"""Arguments that several commands share, and what they ask for."""

import sys
from argparse import ArgumentParser, Namespace
from typing import Any

_SPIN = ("period_s", "inclination_deg", "magnetosphere", "align", "radius_km", "inertia_g_cm2")


def add_model(parser: ArgumentParser, optional: bool = False) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        nargs="?" if optional else None,
        help="a preset's name (`pmt show` lists them) or a TOML file",
    )
    add_set(parser, "star.mass_msun=1.6")


def add_set(parser: ArgumentParser, example: str) -> None:
    parser.add_argument(
        "--set",
        dest="overrides",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"change a setting, such as {example}; may be repeated",
    )


def add_job(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--wall-limit", metavar="HH:MM:SS", help="stop by then, with a checkpoint and status 75"
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def add_spin(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("spin").add_argument
    add("--period-s", type=float, metavar="P", help="period at birth (default 0.1)")
    add("--inclination-deg", type=float, metavar="CHI", help="inclination at birth (default 60)")
    add("--magnetosphere", metavar="LAW", help="force-free (the default), philippov14 or vacuum")
    add("--no-alignment", dest="align", action="store_false", help="keep the inclination fixed")
    add("--radius-km", type=float, metavar="R", help="default: that of the outer boundary")
    add("--inertia-g-cm2", type=float, metavar="I", help="moment of inertia (default 2MR^2/5)")


def spin_choices(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in _SPIN if getattr(args, name) is not None}


def add_scene(parser: ArgumentParser) -> None:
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
    add_spin(parser)


def scene_choices(args: Namespace) -> dict[str, Any]:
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
