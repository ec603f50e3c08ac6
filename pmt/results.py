"""A run as its user sees it: the files, and all that can be made from them."""

from pmt.io import reader


class Run(reader.Run):
    """The results in a run's folder."""
