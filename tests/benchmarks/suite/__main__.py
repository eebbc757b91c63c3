"""Scores geogp on one half of the accuracy suite, variable by variable, against the stored peers."""

import argparse
from pathlib import Path

from tests.benchmarks.suite.scoring import THIRDS
from tests.benchmarks.suite.stored import OURS, measured
from tests.benchmarks.suite.summary import by_method, peers_in, relative
from tests.benchmarks.suite.variables import HALVES

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tests.benchmarks.suite", description=__doc__)
    parser.add_argument("surveys", nargs="*", metavar="SURVEY", help="all of the half if none")
    parser.add_argument("--data", type=Path, help="the folder of public data; without it, some are left out")
    parser.add_argument(
        "--half", choices=HALVES, default="development", help="test only once a change is final"
    )
    given = parser.parse_args()
    asked = [own for own in HALVES[given.half] if own.survey in given.surveys or not given.surveys]
    if lacking := {own.survey for own in asked if own.needs_data and not given.data}:
        print(f"Left out for want of --data: {', '.join(sorted(lacking))}")
    if not (variables := [own for own in asked if own.survey not in lacking]):
        parser.error(f"the {given.half} half has none of these surveys")
    table = measured(variables, given.data)
    ratios = relative(table).set_index("variable")
    each = ratios[ratios.method == OURS][["bias", *THIRDS]].join(
        peers_in(ratios).sort_values("crps").groupby("variable")[["method", "crps", "rmse"]].first()
    )
    print("geogp's bias and coverage; then the best peer's scores over geogp's.")
    print(each.round(3).to_string(), by_method(table).round(3).to_string(), sep="\n\n")
