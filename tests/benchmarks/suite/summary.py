"""Scores over geogp's, for several variables."""

import numpy as np
import pandas as pd

from tests.benchmarks.suite.methods import BASELINES, LOGS, PEERS
from tests.benchmarks.suite.scoring import NOMINAL, THIRDS
from tests.benchmarks.suite.stored import OURS

HINDSIGHT = "the best peer for each variable, in hindsight"
_SKEWNESS_FOR_LOGS = 1.0


def geometric_mean(ratios):
    return float(np.exp(np.log(ratios).mean()))


def relative(table):
    """With each CRPS and RMSE over geogp's on the same variable, and the `miss` of the coverage."""
    ours = table[table.method == OURS].set_index("variable").loc[table.variable]
    ratios = {score: table[score] / ours[score].to_numpy() for score in ("crps", "rmse")}
    return table.assign(**ratios, miss=(table[THIRDS] - NOMINAL).abs().mean(axis=1))


def peers_in(table):
    return table[table.method.str.removesuffix(LOGS).isin(list(PEERS))]


def as_experts(table):
    """One row a variable and peer, which is of the logarithms if the values are skewed."""
    peers = peers_in(table)
    chosen = peers[peers.method.str.endswith(LOGS) == (peers.skewness > _SKEWNESS_FOR_LOGS)]
    return chosen.assign(method=chosen.method.str.removesuffix(LOGS))


def by_method(table):
    """Geometric means of the ratios, and plain means of the rest. The best CRPS comes first."""
    table = relative(table)
    hindsight = peers_in(table).sort_values("crps").drop_duplicates("variable").assign(method=HINDSIGHT)
    others = table[table.method.isin([OURS, *BASELINES])]
    groups = pd.concat([others, as_experts(table), hindsight]).eval("bias = abs(bias)").groupby("method")
    summary = groups[["crps", "rmse"]].agg(geometric_mean).join(groups[["bias", *THIRDS, "miss"]].mean())
    plain = table[table.method.isin(list(PEERS))].groupby("method").crps.agg(geometric_mean)
    return summary.assign(plain=plain).sort_values("crps")
