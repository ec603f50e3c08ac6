"""Write one self-contained HTML page with a run's settings, figures and accuracy."""

import argparse

from pmt.cli.plot import add_scene_arguments, scene_choices


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="a run's folder")
    parser.add_argument("-o", "--output", metavar="HTML", help="default: DIR/report.html")
    add_scene_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from pmt.plot.report import write_report

    print(write_report(args.directory, args.output, **scene_choices(args)))
    return 0
