"""The failures that pmt reports to its user, each with its exit status."""


class PmtError(Exception):
    """A failure with a message meant for the user. Every rank of a job raises it together."""

    exit_status = 1


class InputError(PmtError, ValueError):
    """A setting, file or request that pmt cannot accept."""

    exit_status = 2


class NumericalError(PmtError, ArithmeticError):
    """The evolution produced a NaN or a solve failed."""

    exit_status = 3
