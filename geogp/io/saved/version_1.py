"""Opening version 1, which holds the original call: its raw table, its options, and what was learned.

That release's defaults are spelled out here, and must never change.
"""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

from geogp.covariance import kernels
from geogp.covariance.kernels import Kernel, Matern
from geogp.covariance.text import kernels_for, parse_model
from geogp.engines.request import Request
from geogp.estimators.classes import Classes
from geogp.estimators.estimator import Estimator
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.convergence import Chains
from geogp.inference.predictive.transforms import Power
from geogp.io.saved.version_1_tables import column_named, schema_in, settled
from geogp.models.composing import wrapped
from geogp.models.learners.regression import projected
from geogp.models.requests import blocks_of
from geogp.models.updating import further_samples
from geogp.options.parsing import split_drift, transform_choice
from geogp.runtime.report import Report
from geogp.samples.preparation import Preparation
from geogp.samples.reading import read_samples
from geogp.samples.samples import Samples
from geogp.selection.kernels.search import opened

_DEFAULTS = {"priors": True, "draws": 1000, "seed": 0, "schedule": "parallel", "each_time": False}
_FINDINGS = ("learning", "method", "compared", "directions")
_HAS_OUTCOME = {"fit": False, "regress": False, "classify": True}


def upgraded(index: dict[str, Any], memory: float) -> Iterator[Estimator]:
    """The estimator of each value, from an index whose tables have been read."""
    table, options, additions = index["table"], index["options"], index["additions"]
    options = _DEFAULTS | options | {"memory": memory, "model": index["model"], "values": index["values"]}
    learned = {(own["value"], own["domain"]): own for own in index["learned"]}
    degree = split_drift(options.get("drift"))[0]
    smooth = [column_named(table, name) or name for name in split_drift(options.get("smooth"))[1]]
    for value in index["values"]:
        schema = schema_in(table, value, options, _HAS_OUTCOME[index["function"]])
        samples = read_samples(settled(table, schema), schema)
        samples = samples.with_drift(degree, options.get("mean"), smooth, not options["each_time"])
        drafts = []
        for part in sorted(samples.by_domain(), key=len, reverse=True):
            own = learned[value, part.domain]
            request = _request(part, options, own).for_targets(
                round(len(part) / len(samples) * options["targets"])
            )
            drafts.append(_draft(part, request, options, own))
        estimator = wrapped(drafts, options["each_time"])
        for addition in additions:
            new = further_samples(settled(addition, schema), estimator.samples)
            estimator = estimator.update(replace(new, revises=False))
        yield estimator


def _request(samples: Samples, options: dict[str, Any], learned: dict[str, Any]) -> Request:
    given, method = dict(options), learned.get("method")
    if options.get("method", "auto") != "auto" or "compared" in learned:  # Or else it only names the engine.
        given |= {"engine": "additive"} if method in ("additive", "gibbs", "pursuit") else {}
        given |= {"engine": method} if method in ("dense", "inducing") else {}
        given |= {"inducing": options.get("inducing", 1000)} if method == "inducing" else {}
    if "block" in options:
        given["blocks"] = blocks_of(samples, options["block"], options.get("discretisation", 4))
    settings = {
        entry.name: given[entry.name] for entry in fields(Request) if given.get(entry.name) is not None
    }
    request = Request(**settings)
    if request.engine == "inducing":
        return replace(
            request, inducing=request.inducing or 500, approximation=request.approximation or "fitc"
        )
    if request.moving and not request.per_sector:
        return replace(request, neighbours=request.neighbours or 50)
    return request


def _draft(samples: Samples, request: Request, options: dict[str, Any], learned: dict[str, Any]) -> Estimator:
    kernel, method = parse_model(learned["model"]), learned.get("method", "")
    findings = Report.from_dict({key: learned[key] for key in _FINDINGS if key in learned})
    chains = _chains(samples, kernel, options) if method in ("gibbs", "sampling") else None
    if samples.schema.outcome:
        count, usual = len(samples.schema.classes), "probit" if method in ("ep", "sampling") else "logistic"
        likelihood = options.get("likelihood", "multinomial" if count > 2 else usual if count else "poisson")
        way = method, likelihood, options["schedule"], chains
        return Classes(samples, request, kernel, findings, *way, trend_variance=9.0)
    name, _, shift = learned["transform"].partition(" of the value + ")
    is_power = name.startswith(("log", "boxcox"))
    choice = transform_choice("none" if is_power else name)
    samples, transform = Preparation(options.get("decluster"), options.get("top_cut"), choice).apply(samples)
    transform = Power(float(name[7:-1] or 0), float(shift or 0)) if is_power else transform
    samples = projected(samples, learned["directions"]) if "directions" in learned else samples
    return Kriged(samples, request, kernel, findings, transform, chains=chains)


def _chains(samples: Samples, learned: Kernel, options: dict[str, Any]) -> Chains:
    """The draws were not stored, so the chains run again, from the learned model and the same seed."""
    parts = [(value, None) for value in options["values"]]
    given = kernels_for(options["model"], parts)[samples.schema.value, None]
    running = options["priors"], options["draws"], options["seed"]
    if given is None:
        return Chains(opened(learned), *running)
    pairs: Any = zip(kernels.structures(given), kernels.structures(learned))
    own = (replace(part, nu=found.nu) if isinstance(part, Matern) else part for part, found in pairs)
    return Chains(kernels.with_structures(given, own), *running)
