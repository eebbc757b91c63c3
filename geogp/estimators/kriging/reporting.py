"""What a report says of a kriging model and of how it was solved."""

from typing import Any

from geogp.covariance.coregional import correlations
from geogp.estimators.kriging.fields import Field
from geogp.estimators.kriging.likelihood import Likelihood
from geogp.inference.predictive.model_spec import Censored, ModelSpec
from geogp.inference.predictive.terms import PointMass
from geogp.runtime.report import ABSENT, Report
from geogp.samples.preparation import with_transforms, with_variables
from geogp.samples.samples import Samples


def model_report(likelihood: Likelihood) -> Report:
    """What can be said without solving anything."""
    samples, blocks, limits = likelihood.samples, likelihood.request.blocks, likelihood.terms.limits
    kind = "universal" if len(samples.drift.terms) > 1 else "ordinary"
    kind = "external drift" if samples.schema.variables else kind
    return Report(
        model=str(spec_of(likelihood)),
        kriging=kind if samples.mean is None else "simple",
        top_cut=samples.cap,
        declustered=samples.declustered,
        transform=str(likelihood.transform),
        limits=[limits.low, limits.high] if limits else ABSENT,
        block={"size": blocks.sizes, "discretisation": list(blocks.counts)} if blocks else None,
        secondary=_secondary(likelihood) or ABSENT,
    )


def report_of(field: Field, is_linear: bool) -> Report:
    """`is_linear` says whether the marginal gives blocks exactly."""
    likelihood, choice = field.likelihood, field.choice
    is_approximate = likelihood.scores.is_censored.any() or not field.has_fixed_weights
    return model_report(likelihood) | Report(
        method=choice.name if likelihood.samples.schema.inputs else ABSENT,
        engine=choice.name,
        reason=choice.reason,
        exact=choice.exact and (is_linear or not likelihood.request.blocks) and not is_approximate,
        exact_engine=choice.exact if is_approximate else ABSENT,
        log_likelihood=field.kriging.trend.log_likelihood + likelihood.scores.log_constant,
        log_likelihood_error=field.kriging.system.log_determinant_error / 2,
    )


def samples_report(samples: Samples, pile: PointMass | None) -> Report:
    return samples.report() | Report(piled=int(samples.on(pile).sum()) if pile else ABSENT)


def spec_of(likelihood: Likelihood) -> ModelSpec:
    """All that makes this model again."""
    samples = likelihood.samples
    is_censored = any(variable.observations.is_censored.any() for variable in (samples, *samples.secondary))
    spec = ModelSpec(likelihood.kernel, terms=likelihood.terms, censored=Censored() if is_censored else None)
    spec = with_variables(spec, samples)
    return with_transforms(spec, samples, likelihood.transform, likelihood.secondary_transforms)


def _secondary(likelihood: Likelihood) -> dict[str, dict[str, Any]]:
    used, samples = [variable.number for variable in likelihood.secondary], likelihood.samples
    return {
        other.schema.value: {
            "samples": len(other),
            "censored": int(other.observations.is_censored.sum()),
            "transform": str(transform),
            "correlation": round(float(correlations(likelihood.kernel)[samples.number, other.number]), 4),
            "used": other.number in used,
        }
        for other, transform in zip(samples.secondary, likelihood.secondary_transforms)
    }
