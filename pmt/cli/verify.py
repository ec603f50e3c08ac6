"""Run the problems with exact solutions, and print each error and order of convergence."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("words", nargs="*", metavar="WORD", help="only the problems whose names have every word")
    add("-o", "--output", default="runs/verify", metavar="DIR", help="folder for the figures")
    add("--no-plots", dest="plots", action="store_false", help="print the table only")


def execute(args: argparse.Namespace) -> int:
    from pmt.verification.report import verify

    return verify(args.words, args.output if args.plots else None)
