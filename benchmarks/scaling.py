"""Strong or weak scaling of `pmt run`, as a table and a plot.

    python benchmarks/scaling.py --kind strong --ranks 1,2,4 --launcher "mpirun -n {n}" --output DIR

Strong scaling keeps the grid. Weak scaling multiplies its radial cells by the number of ranks,
since ranks divide the radius. A finer grid takes more steps, so its efficiency is per step.
Times are the "evolve" seconds of summary.json, which leave out start-up. A first run may still
compile some kernels on the way, which is one reason to repeat it.
"""

import argparse
import csv
import json
import shlex
import subprocess
import sys
from pathlib import Path


def parse_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--kind", choices=["strong", "weak"], required=True)
    parser.add_argument("--ranks", type=whole_numbers(","), default=[1, 2], metavar="1,2,4")
    parser.add_argument("--launcher", default="mpiexec -n {n}", help="{n} is the number of ranks")
    parser.add_argument("--output", type=Path, required=True, metavar="DIR")
    parser.add_argument("--model", default="CrM", help="a preset or a model file (CrM)")
    parser.add_argument(
        "--grid",
        type=whole_numbers("x"),
        metavar="N_RxN_THETA",
        help="the whole grid if strong (200x193), that of one rank if weak (50x193)",
    )
    parser.add_argument("--until-yr", type=float, default=1e3)
    parser.add_argument("--repeats", type=int, default=2, help="the fastest counts (2)")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    args.grid = args.grid or [200 if args.kind == "strong" else 50, 193]
    if len(args.grid) != 2 or min(*args.ranks, args.repeats) < 1 or "{n}" not in args.launcher:
        parser.error("give a grid such as 200x193, counts of 1 or more, and a launcher with {n}")
    return args


def whole_numbers(separator):
    def list_of_whole_numbers(text):
        return [int(item) for item in text.split(separator)]

    return list_of_whole_numbers


def measure(args, ranks):
    n_r, n_theta = args.grid[0] * (ranks if args.kind == "weak" else 1), args.grid[1]
    folder = args.output / f"{args.kind}-{ranks}"
    settings = [f"grid.n_r={n_r}", f"grid.n_theta={n_theta}", f"run.until_yr={args.until_yr}"]
    settings += ["output.snapshots_per_decade=0", *args.set]
    command = [*shlex.split(args.launcher.replace("{n}", str(ranks))), sys.executable, "-m", "pmt"]
    command += ["run", args.model, "-o", str(folder), "--overwrite", "--quiet"]
    command += [f"--set={setting}" for setting in settings]
    summaries = []
    for _ in range(args.repeats):
        if status := subprocess.run(command).returncode:
            sys.exit(f"status {status} from {shlex.join(command)}")
        summaries.append(json.loads((folder / "summary.json").read_text()))
    summary = min(summaries, key=lambda each: each["seconds"]["evolve"])
    if summary["ranks"] != ranks:
        sys.exit(f"the launcher started {summary['ranks']} ranks, not {ranks}")
    row = {"ranks": ranks, "n_r": n_r, "n_theta": n_theta, "steps": summary["steps"]}
    return row | {f"{name}_seconds": value for name, value in summary["seconds"].items()}


def efficiency(kind, row, first):
    if kind == "strong":
        return first["evolve_seconds"] * first["ranks"] / (row["evolve_seconds"] * row["ranks"])
    return (first["evolve_seconds"] / first["steps"]) / (row["evolve_seconds"] / row["steps"])


def plot(kind, rows, path):
    from matplotlib.figure import Figure

    ranks = [row["ranks"] for row in rows]
    figure = Figure(figsize=(5, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.axhline(1, color="0.6", linestyle="--", label="ideal")
    axes.plot(ranks, [row["efficiency"] for row in rows], "o-", label="pmt")
    axes.set_xscale("log", base=2)
    axes.set_xticks(ranks, map(str, ranks))
    axes.set(xlabel="ranks", ylabel="efficiency", ylim=(0, None), title=f"{kind.title()} scaling")
    axes.legend()
    figure.savefig(path, dpi=150)


def main():
    args = parse_arguments()
    rows = []
    print("ranks       grid  steps  seconds  efficiency")
    for ranks in sorted(set(args.ranks)):
        row = measure(args, ranks)
        rows.append(row)
        row["efficiency"] = efficiency(args.kind, row, rows[0])
        grid = f"{row['n_r']}x{row['n_theta']}"
        timing = f"{row['evolve_seconds']:8.2f} {row['efficiency']:11.2f}"
        print(f"{ranks:5} {grid:>10} {row['steps']:6} {timing}", flush=True)
        # After every run, so that a job which meets its time limit leaves what it has measured.
        with open(args.output / f"{args.kind}.csv", "w", newline="") as file:
            writer = csv.DictWriter(file, dict.fromkeys(name for each in rows for name in each))
            writer.writeheader()
            writer.writerows(rows)
    plot(args.kind, rows, args.output / f"{args.kind}.png")


if __name__ == "__main__":
    main()
