"""The command line and the table format that the simulation scripts share."""

import argparse
import os
import sys
import warnings
from functools import cache
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

import rexp

# For tests/reference, here and in the workers.
sys.path.append(str(Path(__file__).parents[2]))


def main(description, sections):
    """Run the sections named on the command line, or all of them."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(sections)}")
    parser.add_argument(
        "--fraction", type=float, default=1.0, help="of the samples, for a quick look"
    )
    arguments = parser.parse_args()
    for name in arguments.sections or sections:
        print(f"\n## {name}\n")
        sections[name](lambda full: max(round(full * arguments.fraction), 2))


def repeat(experiment, n_samples):
    """Call ``experiment(rng)`` on independent streams, on all cores."""
    streams = np.random.default_rng(2021).spawn(n_samples)

    @joblib.delayed
    def work(batch):
        warnings.simplefilter("ignore", rexp.RexpWarning)
        return [experiment(rng) for rng in batch]

    size = max(n_samples // 40, 1)
    batches = (streams[start : start + size] for start in range(0, n_samples, size))
    return np.array([result for done in joblib.Parallel(-1)(map(work, batches)) for result in done])


@cache
def sce_earnings():
    """The SCE's earnings from 1,000 to 1,000,000, from the folder that REXP_DATA names."""
    earnings = pd.read_csv(Path(os.environ["REXP_DATA"], "sce_linked.csv"))["earnings"]
    return earnings[earnings.between(1000, 1_000_000)].to_numpy()


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))


def percent(hits):
    """The mean over samples in percent, with its Monte Carlo standard error."""
    hits = np.asarray(hits, float)
    return f"{100 * hits.mean():.1f} ({100 * hits.std() / np.sqrt(len(hits)):.1f})"
