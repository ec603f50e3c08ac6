"""Kill a run at random moments with SIGKILL, and check that it always resumes to the same answer.

    python benchmarks/kills.py --kills 50 [--launcher "mpiexec -n 2"]

The run writes a checkpoint after every step, and every other kill waits until a file is being
written. A run that gets to its end is compared with an unbroken one, bit for bit, and a new one
begins.
"""

import argparse
import contextlib
import os
import random
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import pmt

MODEL = ["CrM", "--set=grid.n_r=40", "--set=grid.n_theta=25", "--set=run.until_yr=2e3"]


def rows(folder):
    history = folder / "history.csv"
    return history.read_bytes().count(b"\n") if history.exists() else 0


def unfinished_files(folder):
    return [*folder.glob(".*.partial"), *folder.glob(".*.next.h5"), *folder.glob("*/.*.partial")]


def kill_during(command, folder, row, await_write, rng):
    """Kill the writer once the history has grown to `row`. Returns whether it was still running."""
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    while process.poll() is None and rows(folder) < row:
        time.sleep(0.002)
    time.sleep(rng.uniform(0, 0.02))
    while process.poll() is None and await_write and not unfinished_files(folder):
        pass
    if process.poll() is None:
        # The lock names the first rank. A launcher ends the others when that one dies.
        with contextlib.suppress(ProcessLookupError):
            os.kill(int((folder / ".lock").read_text().split()[1]), signal.SIGKILL)
    errors = process.communicate(timeout=120)[1]
    assert "damaged" not in errors and "pmt: error" not in errors, errors
    return process.returncode != 0


def assert_same_run(one, other):
    assert (one / "history.csv").read_bytes() == (other / "history.csv").read_bytes()
    runs = pmt.load(one), pmt.load(other)
    assert [path.name for path in runs[0].snapshots] == [path.name for path in runs[1].snapshots]
    np.testing.assert_equal(runs[0].snapshot(), runs[1].snapshot())


def survive(kills, launcher, scratch, seed):
    """Returns how many of the kills fell inside a write."""
    rng, command = random.Random(seed), [*launcher, sys.executable, "-m", "pmt"]
    unbroken, folder = scratch / "unbroken", scratch / "killed"
    subprocess.run([*command, "run", *MODEL, "-o", unbroken, "--quiet"], check=True)
    begin = [*command, "run", *MODEL, "--set=run.checkpoint_minutes=0", "-o", folder, "--quiet"]
    resume = [*command, "resume", folder, "--quiet"]
    done = inside_write = 0
    while done < kills:
        row = rows(folder) + rng.randint(1, rows(unbroken) // 4)
        if kill_during(resume if rows(folder) else begin, folder, row, done % 2 == 1, rng):
            done += 1
            inside_write += bool(unfinished_files(folder))
        else:
            assert_same_run(folder, unbroken)
            folder.rename(scratch / f"whole-{done}-{rng.random()}")
    subprocess.run([*resume, "--set=run.checkpoint_minutes=10"], check=True)
    assert_same_run(folder, unbroken)
    return inside_write


def main():
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--launcher", default="", help='such as "mpiexec -n 2", on this node')
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        inside_write = survive(args.kills, shlex.split(args.launcher), Path(scratch), args.seed)
    print(f"{args.kills} kills, {inside_write} inside a write: every run equals the unbroken one.")


if __name__ == "__main__":
    main()
