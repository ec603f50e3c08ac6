"""A run as its user sees it: the files, and all that can be made from them."""

from pathlib import Path
from typing import Any

from pmt.io.analysis import Analysis
from pmt.io.export import export_run


class Run(Analysis):
    """The results in a run's folder, whether it is finished, failed or still going.

    Each file is read when first asked for; load the run again to see newer rows.
    """

    def plot(self, *others: "Run | Path | str", **options: Any) -> list[Path]:
        """Draw the run's figures, or compare it with `others`, and return the files.

        The options are those of `pmt plot`: output, format, only, t_yr, labels, catalogue,
        animate, true_scale, views, band_kev, and spin (a dictionary of the arguments of `spin`).
        """
        from pmt.plot import plot_runs

        folders = [run.directory if isinstance(run, Run) else run for run in (self, *others)]
        return plot_runs(folders, **options)

    def report(self, path: Path | str | None = None, **options: Any) -> Path:
        """Write one self-contained HTML page, by default report.html in the run's folder.

        The options t_yr, catalogue, true_scale, views, band_kev and spin are as for `plot`.
        """
        from pmt.plot.report import write_report

        return write_report(self.directory, path, **options)

    def export(self, path: Path | str, format: str) -> Path:
        """Write the curves for ML-Poppyns ("poppyns") or the snapshots for ParaView ("xdmf")."""
        return export_run(self, path, format)
