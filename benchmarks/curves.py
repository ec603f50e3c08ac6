"""What the comparisons with other codes share: their options, files and interpolation."""

import argparse
import os
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent


def make_parser(description):
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    usual = os.environ.get("PMT_REFERENCE_DIR", ROOT.parent / "shared" / "reference")
    parser.add_argument("--reference", type=Path, default=usual, metavar="DIR")
    parser.add_argument("--output", type=Path, required=True, metavar="DIR")
    return parser


def read_curve(path, names):
    """The first columns of a CSV file with comments, under these names of pmt's history."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    return dict(zip(names, np.loadtxt(lines[1:], delimiter=",").T, strict=False))


def at(curve, column, ages):
    """Linear in both logarithms, and NaN beyond the curve's ends."""
    born = curve["t_yr"] > 0
    ln_age, ln_value = np.log(curve["t_yr"][born]), np.log(curve[column][born])
    return np.exp(np.interp(np.log(ages), ln_age, ln_value, left=np.nan, right=np.nan))


def print_table(header, rows):
    """As Markdown, for docs/comparisons.md."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row).replace(' -', ' −')} |".replace("| -", "| −"), flush=True)
