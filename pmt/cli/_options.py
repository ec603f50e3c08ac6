"""Arguments that several commands share."""

from argparse import ArgumentParser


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
