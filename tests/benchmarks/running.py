"""Runs benchmarks beside their peers, and writes their rows into the tables of the manual."""

import argparse
import inspect
import tempfile
from pathlib import Path

from tests.benchmarks import (
    accuracy,
    checking,
    classes,
    climate,
    covariates,
    directions,
    distributions,
    exact,
    first_guesses,
    geochemistry,
    grids,
    images,
    mining,
    pages,
    rain,
    regression,
    scale,
)
from tests.benchmarks.machine import machine

MODULES = [accuracy, distributions, exact, scale, grids, images, mining]
MODULES += [geochemistry, directions, climate, rain, checking, classes, regression, covariates]
MODULES += [first_guesses]
# A benchmark yields rows. It may ask for a scratch `folder`, and for the folder of public `data`.
BENCHMARKS = {run.__name__: run for run in [machine, *(run for own in MODULES for run in own.BENCHMARKS)]}


def main(words=None, manual=pages.PAGES):
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; all if none"
    )
    parser.add_argument("--data", type=Path, help="a folder of public data; docs/performance.md lists it")
    parser.add_argument("--keep", type=Path, help="a folder to leave inputs, results and figures in")
    parser.add_argument("--dry-run", action="store_true", help="only print the rows")
    given = parser.parse_args(words)
    if unknown := set(given.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {min(unknown)}")
    for name in given.names or BENCHMARKS:
        needs = inspect.signature(BENCHMARKS[name]).parameters
        if "data" in needs and not given.data:
            print(f"skipped {name}, which needs --data")
            continue
        with tempfile.TemporaryDirectory() as scratch:
            offered = {"folder": given.keep or Path(scratch), "data": given.data}
            rows = list(BENCHMARKS[name](**{key: offered[key] for key in offered if key in needs}))
        print(*(pages.line_of(name, row) for row in rows), sep="", end="", flush=True)
        if not given.dry_run:
            pages.write(name, rows, manual)
