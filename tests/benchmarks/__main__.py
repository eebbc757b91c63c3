"""Runs the benchmarks beside their peers, and prints the table that stands in docs/performance.md.

python -m tests.benchmarks [--data DIR] [NAME ...]
"""

import argparse
import logging
import tempfile
from pathlib import Path

from tests.benchmarks import accuracy, classes, climate, covariates, exact, grids, images, mining, scale

MODULES = (exact, scale, accuracy, grids, images, mining, classes, covariates, climate)
BENCHMARKS = {run.__name__: run for module in MODULES for run in module.BENCHMARKS}
NEED_DATA = {name for module in MODULES for name in getattr(module, "NEED_DATA", ())}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; all if none")
parser.add_argument("--data", type=Path, help="a folder of public data; docs/performance.md lists it")
parser.add_argument("--keep", type=Path, help="a folder to leave inputs, results and figures in")
arguments = parser.parse_args()
logging.getLogger("geogp").setLevel(logging.ERROR)
print("| Benchmark | Case | geogp | Peer | Outcome |\n|---|---|---|---|---|")
for name in arguments.names or BENCHMARKS:
    if name in NEED_DATA and not arguments.data:
        print(f"| `{name}` | skipped: it needs --data | | | |")
        continue
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or scratch
        for row in BENCHMARKS[name](Path(folder), arguments.data):
            print(f"| `{name}` | {' | '.join(row)} |", flush=True)
