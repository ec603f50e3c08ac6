"""A model of pmt's speed on 2 to 256 ranks, from what a small machine can measure.

    python benchmarks/rank_model.py --output DIR

One rank gives the cost of each block, on the clocks behind summary.json but in process time. The
solver's share on the slowest rank follows from its tree of boxes. Short oversubscribed runs give
the messages, from Open MPI's own counters. Those miss the kernels' persistent requests, which are
reckoned from the algorithm. The network is assumed. It needs Open MPI. Where the ranks exist,
measure with scaling.py instead.
"""

import argparse
import json
import math
import re
import shlex
import subprocess
import sys
import tempfile
import time
import timeit
from collections import Counter
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
from scipy.optimize import nnls

import pmt
from pmt.constants import YEAR
from pmt.magnetic.crust import BATCH
from pmt.parallel import boxes
from pmt.parallel.launch import one_thread
from pmt.parallel.slab import MIN_ROWS
from pmt.parallel.team import Team
from pmt.parallel.wire import GHOSTS
from pmt.simulation import Simulation, stopwatch

MODEL = "CrP"
# Grids go by n_r, and have the shape of the default one.
TIMED, COUNTED, WHOLE = (50, 100, 200, 400), 100, (100, 200)
PREDICTED = (100, 200, 400, 800, 1600, 3200)
COUNTED_RANKS, RANKS = (2, 4, 8), tuple(2**n for n in range(1, 9))
GAIN = 1.25  # over every smaller count, for a count of ranks to pay
# What each block's cost is counted by. "heat" and "microphysics" recur with each Newton iteration.
UNITS = {
    "field": "field step",
    "heat": "solve",
    "microphysics": "solve",
    "factorise": "factorisation",
    "solve": "solve",
    "other": "step",
}
SOLVER_BLOCKS = ("factorise", "solve")
PARTS = ("start", "field", "steps")
SENT = re.compile(r"^E\t(\d+)\t\d+\t(\d+) bytes\t(\d+) msgs", re.MULTILINE)


def columns(n_r):
    return n_r * 24 // 25 + 1


@cache
def rows(n_r):
    return round(pmt.load_model(MODEL).grid.crust_fraction * n_r)


def cells(n_r):
    return rows(n_r) * columns(n_r)


@cache
def dissection(n_r, ranks):
    """Along the slowest chain of boxes: the fronts, the products of a factorisation, the factors
    that a solve reads, and the bytes of the matrices that are handed up."""
    grid, known = boxes.Box(0, rows(n_r), 0, columns(n_r), 0, 0, ranks), {}

    def work(box):
        edges = (box.top, grid.bottom - box.bottom, box.left, grid.right - box.right)
        kind = (box.bottom - box.top, box.right - box.left, box.ranks, *map(bool, edges))
        if kind not in known:
            (first, stop), rim = boxes.pivots(box), len(boxes.rim(grid, box))
            pivots, handed_up = stop - first, 8 * rim**2 * (box.ranks > 1)
            own = np.array(
                [1, pivots * (pivots + rim) ** 2, pivots * (pivots + 2 * rim), handed_up]
            )
            halves = [work(half) for half in boxes.halves(box)] if boxes.is_cut(box) else [0]
            known[kind] = own + (np.max(halves, axis=0) if box.ranks > 1 else sum(halves))
        return known[kind]

    return dict(zip(("fronts", "factorise", "solve", "bytes"), work(grid).tolist(), strict=True))


def simulate(n_r, team):
    model = pmt.load_model(MODEL, {"grid.n_r": n_r, "grid.n_theta": columns(n_r)})
    return Simulation(model, team)


def count_calls(simulation):
    """A tally of the linear solver's calls, which become blocks of their own."""
    calls, solver = Counter(), simulation.cooling.equation.solver

    def counted(unit, method, values):
        calls[unit] += 1
        return method(values)

    for block in SOLVER_BLOCKS:
        setattr(solver, block, partial(counted, UNITS[block], getattr(solver, block)))
        simulation.setting.stopwatch.watch(block, solver, block)
    return calls


def advance_field(simulation):
    """Ask for longer and longer until a call takes 32 steps; return its seconds for each."""
    field, duration, taken = simulation.magnetism, YEAR / 8, 0
    while taken < 32:
        first, start = field.steps, simulation.seconds["field"]
        field.advance(duration, partial(simulation.cooling.forecast, 0.0))
        taken = field.steps - first
        duration *= max(2, 40 / taken)
    return (simulation.seconds["field"] - start) / taken


def unit_seconds(n_r, steps=4):
    """What one unit of each block's work costs on one rank."""
    clock = SimpleNamespace(perf_counter=time.process_time)
    with mock.patch.object(stopwatch, "time", clock), simulate(n_r, Team()) as simulation:
        calls = count_calls(simulation)
        simulation.setting.stopwatch.watch("other", simulation, "step")
        simulation.step(1.0)  # loads the kernels, and orders the matrix
        before = dict(simulation.seconds)
        calls.clear()
        for _ in range(steps):
            simulation.step(1.0)
        calls["step"] = steps
        costs = {
            block: (simulation.seconds[block] - before[block]) / calls[unit]
            for block, unit in UNITS.items()
            if block != "field"
        }
        return costs | {"field": advance_field(simulation)}


def work_in_a_step(n_r):
    """The mean units of work in a step of the whole run."""
    with simulate(n_r, Team()) as simulation:
        calls, until_yr = count_calls(simulation), simulation.setting.model.run.until_yr
        while simulation.t_yr < until_yr:
            simulation.step(until_yr)
        calls.update({"step": simulation.steps, "field step": simulation.magnetism.steps})
        return {unit: count / simulation.steps for unit, count in calls.items()}


def vacuum_seconds(n_r):
    """The dense product that the outermost rank does alone in each field step."""
    matrix = np.ones((columns(n_r) // 2, columns(n_r) + 1))
    return min(timeit.repeat(lambda: matrix[:, 0] @ matrix, number=1, repeat=10))


def exercise(part):
    """Under the launcher: take one step, then more of this part, and print the work done."""
    with simulate(COUNTED, team := Team.world()) as simulation:
        calls = count_calls(simulation)
        for _ in range(3 if part == "steps" else 1):
            simulation.step(1.0)
        if part == "field":
            advance_field(simulation)
        if team.is_root:
            print(json.dumps([simulation.magnetism.steps, calls["solve"]]))


def launch(launcher, ranks, part):
    """The field steps and solves of a short run, and the messages and bytes that each rank sent."""
    with tempfile.TemporaryDirectory() as folder:
        command = shlex.split(launcher.replace("{n}", str(ranks)))
        for name, value in {"enable": 1, "enable_output": 3, "filename": f"{folder}/sent"}.items():
            command += ["--mca", f"pml_monitoring_{name}", str(value)]
        command += [sys.executable, __file__, "--exercise", part]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
        if done.returncode:
            sys.exit(f"status {done.returncode} from {shlex.join(command)}")
        sent = np.zeros((ranks, 2))
        for path in Path(folder).iterdir():
            for rank, size, count in re.findall(SENT, path.read_text()):
                sent[int(rank)] += int(count), int(size)
    if not sent.all():
        sys.exit("counting messages needs Open MPI with its pml monitoring")
    return np.array(json.loads(done.stdout.splitlines()[-1])), sent


def count_traffic(launcher, ranks):
    """What the busiest rank sends for a field step, and for all else by the solve.

    The counters are read only at exit, so these are differences between runs.
    """
    work, sent = map(np.array, zip(*(launch(launcher, ranks, x) for x in PARTS), strict=True))
    each = np.linalg.solve(work[1:] - work[0], (sent[1:] - sent[0]).reshape(2, -1))
    busiest = each.reshape(2, ranks, 2).max(axis=1).tolist()
    return dict(zip(("field step", "solve"), busiest, strict=True))


def kernel_traffic(n_r, ranks):
    """Messages and bytes in a field step, along the longest chain of pmt.parallel.wire.

    A step has two halos, and two solves of two scans. A batch has two scans more, to factorise.
    A scan's messages hold three rows on average.
    """
    halos = 2 * min(ranks - 1, 2)
    passes = (4 + 2 / BATCH) * (1 + (ranks - 2).bit_length())
    return np.array([halos + passes, (GHOSTS * halos + 3 * passes) * 8 * (columns(n_r) + 2)])


def measure(launcher):
    # The launches come first, since a process that has started MPI cannot launch another.
    found = {"traffic": {ranks: count_traffic(launcher, ranks) for ranks in COUNTED_RANKS}}
    found["seconds"] = {n: unit_seconds(n) for n in TIMED}
    found["vacuum_seconds"] = {n: vacuum_seconds(n) for n in sorted({*TIMED, *PREDICTED})}
    found["work"] = {n: work_in_a_step(n) for n in WHOLE}
    return found


def power_law(table, key, n_r):
    """The value measured on this grid, or else the trend of the two finest."""
    if n_r in table:
        return table[n_r][key]
    (coarse, low), (fine, high) = ((n, table[n][key]) for n in sorted(table)[-2:])
    return high and low and high * (n_r / fine) ** math.log(high / low, fine / coarse)


class RankModel:
    def __init__(self, found, args):
        self.found, self.args = found, args
        self.rates = {block: self._fit(block) for block in UNITS}

    def _amounts(self, block, n_r, ranks):
        """The two things by which a block's time on the slowest rank is counted."""
        if block in SOLVER_BLOCKS:
            return [dissection(n_r, ranks)[name] for name in ("fronts", block)]
        return [1, math.ceil(rows(n_r) / ranks) * columns(n_r)]

    def _unshared(self, block, n_r):
        return self.found["vacuum_seconds"][n_r] * (block == "field")

    def _fit(self, block):
        """The seconds for each of the two, with the least relative error."""
        seconds = [self.found["seconds"][n][block] - self._unshared(block, n) for n in TIMED]
        terms = np.array([self._amounts(block, n, 1) for n in TIMED]) / np.c_[seconds]
        return nnls(terms, np.ones(len(TIMED)))[0]

    def computing(self, block, n_r, ranks):
        return self.rates[block] @ self._amounts(block, n_r, ranks) + self._unshared(block, n_r)

    def _sending(self, unit, n_r, ranks):
        counted = {p: np.array(sent[unit]) for p, sent in self.found["traffic"].items()}
        (few, most), nearest = COUNTED_RANKS[-2:], min(ranks, COUNTED_RANKS[-1])
        growth = np.maximum(counted[most] - counted[few], 0)
        if unit == "solve":
            messages, size = counted[nearest]
            messages += growth[0] * (ranks - nearest) / (most - few)
            size *= cells(n_r) / cells(COUNTED) * nearest / ranks
        else:
            messages, size = counted[nearest] + growth * math.log(ranks / nearest, most / few)
            size *= columns(n_r) / columns(COUNTED)
            messages, size = kernel_traffic(n_r, ranks) + np.array([messages, size])
        return messages * self.args.latency_us * 1e-6 + size / (self.args.bandwidth_gb_s * 1e9)

    def step_seconds(self, n_r, ranks):
        """By block, for the slowest rank. Newton's iterations hardly depend on the grid."""
        whole = self.found["work"]
        work = whole[min(n_r, WHOLE[-1])] | {"field step": power_law(whole, "field step", n_r)}
        parts = Counter({b: work[x] * self.computing(b, n_r, ranks) for b, x in UNITS.items()})
        for unit in ("field step", "solve") if ranks > 1 else ():
            parts["messages"] += work[unit] * self._sending(unit, n_r, ranks)
        handed_up = work["factorisation"] * dissection(n_r, ranks)["bytes"]
        parts["messages"] += handed_up / (self.args.bandwidth_gb_s * 1e9)
        return parts

    def speed_ups(self, n_r):
        alone = self.step_seconds(n_r, 1).total()
        allowed = (ranks for ranks in RANKS if MIN_ROWS * ranks <= rows(n_r))
        return {1: 1.0} | {p: alone / self.step_seconds(n_r, p).total() for p in allowed}


def grid_name(n_r):
    return f"{n_r} × {columns(n_r)}" if n_r else "none of these"


def table(title, header, body):
    lines = [header, ["---"] * len(header), *body]
    return f"## {title}\n\n" + "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def smallest_grids(speed_ups, ranks):
    """Where this many ranks pay, and where they are at least half as efficient as one."""
    usable = {n: s for n, s in speed_ups.items() if ranks in s}
    paying = (n for n, s in usable.items() if all(s[ranks] >= GAIN * s[p] for p in s if p < ranks))
    efficient = (n for n, s in usable.items() if s[ranks] >= ranks / 2)
    return next(paying, None), next(efficient, None)


def report(model, speed_ups):
    found, args = model.found, model.args
    work = found["work"][COUNTED]

    def traffic(ranks):
        sent = dict(found["traffic"][ranks])
        sent["field step"] = kernel_traffic(COUNTED, ranks) + sent["field step"]
        in_a_step = sum(np.array(sent[unit]) * work[unit] for unit in sent)
        return [f"{count:.1f}, {size / 1e3:.1f} kB" for count, size in (*sent.values(), in_a_step)]

    def shares(n_r, ranks):
        parts = model.step_seconds(n_r, ranks)
        return [f"{parts[block] / parts.total():.0%}" for block in (*UNITS, "messages")]

    assumptions = f"""# A model of {MODEL} on many ranks

These speed-ups are predicted, not measured. The model assumes that:

- a message costs its sender {args.latency_us:g} µs plus its size at {args.bandwidth_gb_s:g} GB/s, \
and overlaps with nothing;
- beyond {COUNTED_RANKS[-1]} ranks, the messages of a solve grow as p, and other traffic as log p;
- the bytes of a field step grow as the columns, and those of a solve as a rank's cells;
- on finer grids than were measured, field steps keep their power law;
- a cell costs the same on any number of ranks: no gain from caches, no contest for memory, and \
no extra sweeps to join the slabs;
- there is no start-up and no output."""
    sections = [
        table(
            "Predicted speed-up over one rank",
            ["grid", "s/step on 1", *RANKS],
            [
                [grid_name(n), f"{model.step_seconds(n, 1).total():.2g}"]
                + [f"{s[p]:.1f}" if p in s else "too few rows" for p in RANKS]
                for n, s in speed_ups.items()
            ],
        ),
        table(
            "Predicted smallest grid",
            ["ranks", f"{GAIN} times faster than any fewer", "50 % efficient"],
            [[p, *map(grid_name, smallest_grids(speed_ups, p))] for p in RANKS],
        ),
        table(
            "Predicted shares of the time, on the most ranks",
            ["grid", "ranks", *UNITS, "messages"],
            [[grid_name(n), max(s), *shares(n, max(s))] for n, s in speed_ups.items()],
        ),
        table(
            "Measured cost on one rank",
            ["block", "for each", "fixed µs", "ns per cell of the crust"],
            [
                [b, UNITS[b], f"{x * 1e6:.0f}", f"{y * 1e9:.1f}"]
                for b, (x, y) in model.rates.items()
                if b not in SOLVER_BLOCKS
            ],
        ),
        table(
            "The solver's ms on one rank: measured, and as fitted",
            ["grid", *SOLVER_BLOCKS],
            [
                [grid_name(n)]
                + [
                    f"{found['seconds'][n][b] * 1e3:.3g}, {model.computing(b, n, 1) * 1e3:.3g}"
                    for b in SOLVER_BLOCKS
                ]
                for n in TIMED
            ],
        ),
        table(
            "Measured work in a step, over the whole run",
            ["grid", *work],
            [
                [grid_name(n), *(f"{w[unit]:.1f}" for unit in work)]
                for n, w in found["work"].items()
            ],
        ),
        table(
            f"Messages and bytes from the busiest rank, on {grid_name(COUNTED)}",
            ["ranks", "field step (mostly reckoned)", "all else by the solve (counted)", "step"],
            [[p, *traffic(p)] for p in COUNTED_RANKS],
        ),
    ]
    return "\n\n".join([assumptions, *sections]) + "\n"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    launcher = "mpiexec --oversubscribe --mca mpi_yield_when_idle 1 -n {n}"
    parser.add_argument("--launcher", default=launcher, help="{n} is the number of ranks")
    parser.add_argument("--latency-us", type=float, default=2.0)
    parser.add_argument("--bandwidth-gb-s", type=float, default=5.0)
    parser.add_argument("--measured", type=Path, metavar="JSON", help="reuse an earlier output")
    parser.add_argument("--output", type=Path, metavar="DIR")
    parser.add_argument("--exercise", choices=PARTS, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.exercise:
        return exercise(args.exercise)
    if args.bandwidth_gb_s <= 0 or args.latency_us < 0 or "{n}" not in args.launcher:
        parser.error("give a positive bandwidth, a latency of 0 or more, and a launcher with {n}")
    if args.measured:
        found = json.loads(args.measured.read_text(), object_hook=with_whole_keys)["measured"]
    else:
        found = measure(args.launcher)
    model = RankModel(found, args)
    speed_ups = {n_r: model.speed_ups(n_r) for n_r in PREDICTED}
    print(text := report(model, speed_ups))
    if args.output:
        assumed = {x: vars(args)[x] for x in ("latency_us", "bandwidth_gb_s")}
        content = {"assumed": assumed, "measured": found, "predicted_speed_up": speed_ups}
        args.output.mkdir(parents=True, exist_ok=True)
        (args.output / "rank_model.md").write_text(text, encoding="utf-8")
        (args.output / "rank_model.json").write_text(json.dumps(content, indent=2) + "\n")


def with_whole_keys(mapping):
    return {int(key) if key.isdigit() else key: value for key, value in mapping.items()}


if __name__ == "__main__":
    with one_thread():
        main()
