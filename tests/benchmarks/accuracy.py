"""The automatic fit on real data, against the stored scores of each peer's own fit."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from tests.benchmarks.rows import Accuracy, Headline, Ranked
from tests.benchmarks.suite.methods import BASELINES, ours
from tests.benchmarks.suite.scoring import THIRDS
from tests.benchmarks.suite.stored import OURS, measured
from tests.benchmarks.suite.summary import as_experts, by_method, geometric_mean, peers_in, relative
from tests.benchmarks.suite.variables import BABBITT, HALVES, IRON, SIC97, TMAX, Case

_FOR_LARGE_JOBS = "gstat", "gstat, tuned", "GPBoost"


def _thirds(scores):
    return ", ".join(f"{scores[third]:.2f}" for third in THIRDS)


def _over(ratio):
    """geogp's score beside a rival's, from the rival's over geogp's."""
    share = 1 / ratio - 1
    return "the same" if abs(share) < 5e-4 else f"{abs(share):.1%} {'higher' if share > 0 else 'lower'}"


def _strongest(table, score):
    means = table.groupby("method")[score].agg(geometric_mean)
    return means.idxmin(), means.min()


def _half(table, tuned):
    for method, own in by_method(table).iterrows():
        ratios = ("" if pd.isna(own[key]) else f"{own[key]:.3f}" for key in ("crps", "plain", "rmse", "bias"))
        yield Ranked(f"**{method}**" if method == OURS else method, *ratios, _thirds(own), f"{own.miss:.3f}")
    for survey, own in relative(table).groupby("survey", sort=False):
        names = [name.removeprefix(f"{survey} ") for name in own.variable.unique()]
        (rival, crps), (other, rmse) = (_strongest(as_experts(own), score) for score in ("crps", "rmse"))
        yield Accuracy(
            f"`{survey}`: {', '.join(names)}",
            f"Coverage {_thirds(own[own.method == OURS][THIRDS].mean())}",
            f"CRPS: {rival}, {crps:.3f}; RMSE: {other}, {rmse:.3f}",
            "CRPS: {}, {:.3f}".format(*_strongest(own[own.method.isin(list(BASELINES))], "crps")),
            f"CRPS {_over(crps)}, RMSE {_over(rmse)}",
            "Only the total of Au" if survey == "kola" else tuned,
        )


def development_surveys(data):
    yield from _half(measured(HALVES["development"], data), "Yes")


def test_surveys(data):
    yield from _half(table := measured(HALVES["test"], data), "No")
    ratios = relative(table)
    (rival, crps), (plain, raw) = (
        _strongest(own, "crps")
        for own in (as_experts(ratios), peers_in(ratios).query("~method.str.contains('log')"))
    )
    other, rmse = _strongest(as_experts(ratios), "rmse")
    yield Headline(
        f"{table.variable.nunique()} real variables of {table.survey.nunique()} surveys that were kept apart "
        "from tuning, but for the total of one, with no options",
        f"CRPS {_over(crps)} than the best peer's ({rival}, with logarithms of skewed values), "
        f"and {_over(raw)} "
        f"than without logarithms ({plain}); RMSE {_over(rmse)} than the best peer's ({other})",
    )


def _one(table, case, form, tuned):
    """The row of a single variable, in its own units. Each score has its own strongest rival."""
    scores = table.set_index("method")
    found, rivals = scores.loc[OURS], {key: _strongest(peers_in(table), key) for key in ("rmse", "crps")}

    def both(own):
        return f"RMSE {own.rmse:{form}}, CRPS {own.crps:{form}}"

    return Accuracy(
        case,
        f"{both(found)}; coverage {_thirds(found)}",
        "; ".join(f"{key.upper()} {score:{form}} ({name})" for key, (name, score) in rivals.items()),
        "; ".join(f"{name}: {both(scores.loc[name])}" for name in BASELINES),
        ", ".join(f"{key.upper()} {_over(score / found[key])}" for key, (_, score) in rivals.items()),
        tuned,
    )


def sic97():
    yield _one(measured([SIC97], None), "The SIC97 contest: 100 gauges predict 367", ".1f", "Yes")


def hidden_holes(data):
    case = "Babbitt copper, hole by hole over five folds"
    row = _one(measured([BABBITT], data, _FOR_LARGE_JOBS), case, ".4f", "Yes")
    yield row
    yield Headline(
        f"{case} (geogp was tuned on these holes)", f"{row.outcome} than the best peer's: {row.rival}"
    )


def future_benches(data):
    """A block's truth is the grade of its nearest blast hole, which is often one of the known samples."""
    folder, axes = data / "drillholes" / "bingham", ["x", "y", "z"]
    samples = pd.read_csv(folder / "samples.csv").rename(columns={"cu": "value"})
    for period in (4, 7, 10):
        known = samples[samples.first_period <= period][[*axes, "value"]].dropna()
        blocks = pd.read_csv(folder / f"future_blocks_{period:02}.csv").dropna(subset="cu_bh_nn")
        truth, cases = blocks.cu_bh_nn.to_numpy(), [Case(known, blocks[axes])]
        is_new = truth != known.value.to_numpy()[KDTree(known[axes]).query(blocks[axes])[1]]
        errors = [method(cases).mean - truth for method in (ours, *BASELINES.values())]
        (every, rival, flat), (new, rival_new, _) = (
            [np.sqrt(np.mean(own[some] ** 2)) for own in errors] for some in (slice(None), is_new)
        )
        yield Accuracy(
            f"Bingham copper, the benches after period {period}; and the {is_new.mean():.0%} of their blocks "
            "whose truth is no copy of a known sample",
            f"RMSE {every:.3f}; {new:.3f}",
            f"inverse distance: {rival:.3f}; {rival_new:.3f}",
            f"the mean: {flat:.3f}",
            f"RMSE {_over(rival / every)}; {_over(rival_new / new)}",
            "Seen, but no default rests on it",
        )


def hidden_iron(data):
    table = measured([IRON], data, _FOR_LARGE_JOBS)
    yield _one(table, "Iron ore by rock type, hole by hole over five folds", ".2f", "Yes")


def hidden_stations(data):
    case = "Daily maxima of 1993 in °F, with a fifth of the stations left out; the peers krige day by day"
    yield _one(measured([TMAX], data, _FOR_LARGE_JOBS), case, ".2f", "Scored once before it was final")


BENCHMARKS = [
    test_surveys,
    development_surveys,
    sic97,
    hidden_holes,
    future_benches,
    hidden_iron,
    hidden_stations,
]
