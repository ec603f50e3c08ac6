"""Run every combination of some settings, sharing the models among the ranks.

The same command again continues where it stopped. One failed model does not stop the rest;
the exit status is then that model's.
"""

from argparse import ArgumentParser, Namespace

from pmt.cli import _options


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_model(parser)
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=A,B,C",
        help="the values of one setting; may be repeated",
    )
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the sweep's folder")
    parser.add_argument(
        "--ranks-per-model", type=int, default=1, metavar="N", help="ranks in each group (1)"
    )
    _options.add_job(parser)


def execute(args: Namespace) -> int:
    from pmt.driver.job import open_job

    with open_job(args.wall_limit, args.quiet, args.started) as job:
        from pmt.driver.runs import FromPython
        from pmt.driver.sweeps import raise_on_failure, run_sweep

        raise_on_failure(
            run_sweep(
                job,
                args.model,
                args.vary,
                args.output,
                args.overrides,
                FromPython(),
                args.ranks_per_model,
            )
        )
    return 0
