"""Print the mass, radii and other figures of a model's star."""

import json
from argparse import ArgumentParser, Namespace

from pmt.cli import _options


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_model(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, with every digit")


def execute(args: Namespace) -> int:
    from pmt.api import describe_star

    star = describe_star(args.model, args.overrides)
    if args.json:
        print(json.dumps(star, indent=2))
        return 0
    notices = star.pop("notices")
    for name, value in star.items():
        print(f"{name:<{max(map(len, star))}}  {_format(value)}")
    for notice in notices:
        print(f"Note: {notice}")
    return 0


def _format(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
