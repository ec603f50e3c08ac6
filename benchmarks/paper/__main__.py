"""The numerical results of Viganò et al. 2021, made again with their scheme and with pmt's own.

    python benchmarks/paper [STAGE ...] [--output DIR]

Figures and tables go into DIR. Finished runs are kept in DIR/runs and used again; delete one to
repeat it. All stages together take about ten minutes on one core. docs/paper.md discusses them.
"""

import argparse
import os
from pathlib import Path


def main():
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # process time must be one core's
        os.environ.setdefault(name, "1")
    import cases
    import methods
    import stability
    from runs import Bench

    from pmt.plot.style import house_style

    stages = {
        stage.__name__: stage
        for stage in (
            methods.crust, methods.ringing, methods.resolution, methods.sheet, methods.energy,
            stability.stability, cases.shares, cases.crm, cases.core,
        )
    }  # fmt: skip
    parser = argparse.ArgumentParser(
        prog="python benchmarks/paper",
        description=__doc__,
        epilog="\n".join(f"{name:12}{stage.__doc__}" for name, stage in stages.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("stages", nargs="*", metavar="STAGE", help="all of them, if none is named")
    parser.add_argument("--output", type=Path, default=Path("runs/paper"), metavar="DIR")
    args = parser.parse_args()
    if unknown := set(args.stages) - set(stages):
        parser.error(f"no stage {min(unknown)}; there are {', '.join(stages)}")
    args.output.mkdir(parents=True, exist_ok=True)
    with house_style():
        for name in args.stages or stages:
            stages[name](Bench(args.output))


main()
