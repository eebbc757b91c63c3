"""Runs the benchmarks beside their peers, and prints the table that stands in docs/performance.md.

python -m tests.benchmarks [--data DIR] [NAME ...]
"""

import argparse
import logging
import tempfile
from pathlib import Path

from tests.benchmarks import accuracy, exact, scale

BENCHMARKS = {run.__name__: run for module in (exact, scale, accuracy) for run in module.BENCHMARKS}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; all if none")
parser.add_argument("--data", type=Path, help="a folder of public data; docs/performance.md lists it")
arguments = parser.parse_args()
logging.getLogger("geogp").setLevel(logging.ERROR)
print("| Benchmark | Case | geogp | Peer | Outcome |\n|---|---|---|---|---|")
for name in arguments.names or BENCHMARKS:
    with tempfile.TemporaryDirectory() as folder:
        for row in BENCHMARKS[name](Path(folder), arguments.data):
            print(f"| `{name}` | {' | '.join(row)} |", flush=True)
