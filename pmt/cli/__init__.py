"""The `pmt` command.

Every module here without a leading underscore is a subcommand: its docstring is the help, and it
has `add_arguments(parser)` and `execute(args) -> int`, which alone may import heavy things.
"""

import argparse
import atexit
import gc
import importlib
import io
import os
import pkgutil
import sys
import time
from collections.abc import Sequence
from typing import NoReturn

from pmt import __version__
from pmt.errors import InputError, PmtError
from pmt.parallel.launch import default_to_one_thread, speaks_for_job

_FIRST_IN_HELP = ("run", "resume", "sweep", "converge", "show", "star", "plot")
_EXIT_STATUSES = (
    "Exit status: 0 done; 2 bad input; 3 the numerics failed; 75 stopped early with a checkpoint; "
    "1 anything else, such as a full disk."
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def main(arguments: Sequence[str] | None = None) -> int:
    started = time.monotonic()
    default_to_one_thread()
    atexit.register(gc.freeze)  # collecting numba's objects at exit would take half a second
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # batch jobs may have an ASCII locale
    parser = _build_parser()
    try:
        args = parser.parse_args(arguments, argparse.Namespace(started=started))
        if "execute" not in args:
            parser.print_help()
            return InputError.exit_status
        status = args.execute(args)
        sys.stdout.flush()
        return status
    except PmtError as error:
        if speaks_for_job():
            label = "" if error.exit_status == 75 else "error: "
            print(f"pmt: {label}{error}", file=sys.stderr, flush=True)
        else:
            time.sleep(1)  # the first rank to exit would end the job before the message is out
        return error.exit_status
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `pmt show CrP | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pmt",
        description="Magneto-thermal evolution of neutron stars. To begin: pmt run CrM",
        epilog=_EXIT_STATUSES,
    )
    parser.add_argument("--version", action="version", version=f"pmt {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    found = [module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]
    for name in dict.fromkeys([*(name for name in _FIRST_IN_HELP if name in found), *found]):
        module = importlib.import_module(f"{__name__}.{name}")
        about = module.__doc__ or ""
        command = commands.add_parser(name, help=about.split("\n")[0], description=about)
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    return parser
