"""Every method that is scored. A method takes a list of cases, and gives one forecast for them all."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import geogp
from tests.benchmarks.peers import automatic
from tests.benchmarks.peers.automatic import points
from tests.benchmarks.suite.scoring import LEVELS, Forecast
from tests.benchmarks.suite.variables import FOLDS, Case

LOGS = ", logarithms"
_FEWEST_TO_KRIGE, _NEAREST = 15, 16


def ours(cases, **options):
    """With no options but those that say what the columns are."""
    found = []
    for known, wanted in cases:
        roles = {"z": "z", "hole": "hole", "time": "day", "domain": "domain"}
        given = {role: column for role, column in roles.items() if column in known}
        if "day" in known:
            known, wanted = (t.assign(day=pd.to_datetime(t.day, unit="D")) for t in (known, wanted))
        model = geogp.fit(known, "value", targets=len(wanted), **given, **options)
        found.append(own := forecast_of(model, wanted))
        if "domain" in known and (new := ~wanted.domain.isin(known.domain).to_numpy()).any():
            # geogp leaves a domain without samples empty. As for the peers, it then has all the samples.
            own.mean[new], own.quantiles[new] = ours([(known.drop(columns="domain"), wanted[new])], **options)
    return Forecast.joined(found)


def forecast_of(model, wanted):
    result = model.predict(wanted, quantiles=LEVELS)
    quantiles = np.column_stack([result[f"quantile_{level:g}"] for level in LEVELS])
    return Forecast(result.estimate.to_numpy().copy(), quantiles)


def _parts(case):
    """The positions of the wanted rows and a case, for each day or domain. A new one has all the samples."""
    known, wanted = case
    if not (by := [column for column in ("day", "domain") if column in known]):
        yield np.arange(len(wanted)), case
        return
    for label, rows in wanted.groupby(by[0]).indices.items():
        own = known[known[by[0]] == label]
        yield rows, Case(own if len(own) else known, wanted.iloc[rows])


def _part_by_part(forecasts, cases):
    """`forecasts` takes the parts of each case, as a list of lists, and gives a list of forecasts."""
    parts = [list(_parts(case)) for case in cases]
    starts = np.cumsum([0, *(len(case.wanted) for case in cases)])
    order = np.concatenate([start + rows for start, own in zip(starts, parts) for rows, _ in own])
    return Forecast.joined(forecasts([[part for _, part in own] for own in parts])).at(np.argsort(order))


def _each(forecast):
    return partial(_part_by_part, lambda cases: [forecast(*part) for parts in cases for part in parts])


def _mean(known, wanted):
    """The known values' own distribution, wherever the target is."""
    quantiles = np.quantile(known.value, LEVELS, method="inverted_cdf")
    return Forecast(np.full(len(wanted), known.value.mean()), np.tile(quantiles, (len(wanted), 1)))


def _weighted(known, wanted):
    count = min(_NEAREST, len(known))
    distance, nearest = KDTree(points(known)).query(points(wanted), np.arange(count) + 1)
    return np.average(known.value.to_numpy()[nearest], axis=1, weights=distance.clip(1e-9) ** -2.0)


def _inverse_distance(known, wanted):
    """Its spread is that of its own errors on the known samples."""
    unit = pd.factorize(known.hole)[0] if "hole" in known else np.arange(len(known))
    if unit.max() < FOLDS:
        return _mean(known, wanted)
    folds = [unit % FOLDS == k for k in range(FOLDS)]
    errors = np.concatenate([known.value[out] - _weighted(known[~out], known[out]) for out in folds])
    estimate = _weighted(known, wanted)
    return Forecast(estimate, estimate[:, None] + np.quantile(errors, LEVELS))


def _kriging(krige, pooled=False):
    """A peer kriges each day or domain by itself, as standard scores, and if `pooled` under one variogram.

    A part that is constant, as a dry day is, or has very few samples gets their own distribution.
    """

    def has_structure(part):
        values = part.known.value
        return len(values) >= _FEWEST_TO_KRIGE and (values != values.mode()[0]).sum() >= (1 if pooled else 5)

    def standard(parts):
        known = (p.known.assign(value=(v := p.known.value) / v.std() - v.mean() / v.std()) for p in parts)
        numbered = [
            [t.assign(part=k) for k, t in enumerate(own)] for own in (known, (p.wanted for p in parts))
        ]
        return Case(*map(pd.concat, numbered))

    def forecasts(cases):
        groups = [[part for part in parts if has_structure(part)] for parts in cases]
        groups = groups if pooled else [[part] for parts in groups for part in parts]
        answers = np.hstack([np.array(answer) for answer in krige([standard(own) for own in groups if own])])
        for part in (part for parts in cases for part in parts):
            if has_structure(part):
                (mean, variance), answers = np.split(answers, [len(part.wanted)], axis=1)
                values = part.known.value
                yield Forecast.normal(values.mean() + values.std() * mean, values.var() * variance)
            else:
                yield _mean(*part)

    return partial(_part_by_part, forecasts)


def _never_negative(method):
    """As an analyst would, where no value is."""

    def clipped(cases):
        found = method(cases)
        return Forecast(*(layer.clip(0) for layer in found)) if is_positive(cases) else found

    return clipped


def lognormal(method):
    """With zeros, the first decile of the positive values is added before the logarithm is taken."""

    def transformed(cases):
        values = [case.known.value for case in cases]
        shifts = [0 if own.min() > 0 else own[own > 0].quantile(0.1) for own in values]
        logs = method(
            [Case(k.assign(value=np.log(k.value + shift)), w) for (k, w), shift in zip(cases, shifts)]
        )
        shift = np.repeat(shifts, [len(case.wanted) for case in cases])
        deviation = np.ptp(logs.quantiles, axis=1) / np.ptp(Forecast.normal([0], [1]).quantiles)
        quantiles = (np.exp(logs.quantiles) - shift[:, None]).round(12)
        return Forecast(np.exp(logs.mean + deviation**2 / 2) - shift, quantiles)

    return transformed


def is_positive(cases):
    return all(case.known.value.min() >= 0 for case in cases)


def in_python(krige):
    return _kriging(lambda cases: [krige(*case) for case in cases])


_PEERS = {
    "gstat": _kriging(partial(automatic.in_r, "plain"), pooled=True),
    "gstat, tuned": _kriging(partial(automatic.in_r, "tuned"), pooled=True),
    "automap": _kriging(partial(automatic.in_r, "automatic")),
    "gstlearn": in_python(automatic.gstlearn),
    "GPBoost": in_python(automatic.gpboost),
    "GSTools": in_python(automatic.gstools),
    "PyKrige": in_python(automatic.pykrige),
}
PEERS = {name: _never_negative(method) for name, method in _PEERS.items()}
LOGNORMAL = {name + LOGS: _never_negative(lognormal(method)) for name, method in _PEERS.items()}
BASELINES = {"inverse distance": _never_negative(_each(_inverse_distance)), "the mean": _each(_mean)}
