"""The scores of every method on some variables. Those of the peers are kept in scores.csv, and run only once.

A peer runs again if its rows are deleted from that file, or if a variable's samples or folds have changed.
"""

import logging
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from tqdm import tqdm

from tests.benchmarks.suite.methods import BASELINES, LOGNORMAL, LOGS, PEERS, ours
from tests.benchmarks.suite.scoring import scores
from tests.benchmarks.suite.variables import fingerprint

STORE = Path(__file__).with_name("scores.csv")
OURS = "geogp"
METHODS = {OURS: ours} | PEERS | LOGNORMAL | BASELINES
_KEYS = ["variable", "samples", "method"]
_SKEWNESS_TO_TRY_LOGS = 0.5


def _scored(name, method, cases, truth):
    logging.getLogger("geogp").setLevel(logging.ERROR)
    try:
        return scores(truth, METHODS[method](cases))
    except Exception as error:
        raise RuntimeError(f"{method} failed on {name}; suspect the settings that it was given") from error


def _computed(jobs):
    """Each job's key and scores, as they finish. Every process has one thread."""
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    context = multiprocessing.get_context("spawn")
    with patch.dict(os.environ, one_thread), ProcessPoolExecutor(mp_context=context) as pool:
        largest_first = sorted(jobs, key=lambda key: -len(jobs[key][1]))
        running = {pool.submit(_scored, key[0], key[2], *jobs[key]): key for key in largest_first}
        failures = []
        for done in tqdm(as_completed(running), total=len(jobs), disable=None, leave=False):
            if done.exception():
                failures.append(done.exception())
                print(f"{failures[-1]}\n{failures[-1].__cause__}", file=sys.stderr, flush=True)
            else:
                yield running[done], done.result()
    if failures:
        raise ExceptionGroup("some scores are missing", failures)


def _save(stored):
    table = pd.DataFrame(stored.values(), pd.MultiIndex.from_tuples(stored, names=_KEYS))
    table.sort_index().to_csv(STORE, float_format="%.5g", lineterminator="\n")


def measured(variables, data, peers=tuple(PEERS), with_ours=True):
    """A row for each variable and method, with its scores and the variable's `survey` and `skewness`."""
    stored = pd.read_csv(STORE, dtype={"samples": str}).set_index(_KEYS).to_dict("index")
    wanted, jobs = {}, {}
    for variable in variables:
        samples = variable.samples(data)
        mark, problem = fingerprint(samples), variable.cases(samples)
        skewness = samples.value.skew() if samples.value.min() >= 0 else 0.0
        logs = [peer + LOGS for peer in peers if skewness > _SKEWNESS_TO_TRY_LOGS]
        for method in [OURS] * with_ours + [*peers, *logs, *BASELINES]:
            key = variable.name, mark, method
            wanted[key] = {"survey": variable.survey, "skewness": skewness}
            if key not in stored:
                jobs[key] = problem
    fresh = {}
    for key, found in _computed(jobs):
        if key[2] == OURS:
            fresh[key] = found
        else:
            stored = {old: own for old, own in stored.items() if old[::2] != key[::2]} | {key: found}
            _save(stored)
    found = stored | fresh
    return pd.DataFrame(
        dict(zip(_KEYS, key)) | own | found[key] for key, own in wanted.items() if key in found
    )
