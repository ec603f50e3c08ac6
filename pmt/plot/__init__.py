"""Figures, animations and the report of a run."""

from pmt.plot.figures import plot_runs

__all__ = ["plot_runs"]
