"""What a report says of a kriging model and of how it was solved."""

from typing import Any

from geogp.covariance.coregional import correlations
from geogp.estimators.kriging.fields import Field
from geogp.estimators.kriging.likelihood import Likelihood
from geogp.inference.predictive.model_spec import Censored, ModelSpec
from geogp.runtime.report import ABSENT, Report
from geogp.samples.preparation import with_transforms


def report_of(field: Field, is_linear: bool) -> Report:
    """`is_linear` says whether the marginal gives blocks exactly."""
    likelihood, choice = field.likelihood, field.choice
    samples, blocks, limits = likelihood.samples, likelihood.request.blocks, likelihood.terms.limits
    kind = "universal" if len(samples.drift.terms) > 1 else "ordinary"
    kind = "external drift" if samples.schema.variables else kind
    is_approximate = likelihood.scores.is_censored.any() or not field.has_fixed_weights
    return Report(
        model=str(_model(likelihood)),
        kriging=kind if samples.mean is None else "simple",
        method=choice.name if samples.schema.inputs else ABSENT,
        top_cut=samples.cap,
        declustered=samples.declustered,
        transform=str(likelihood.transform),
        limits=[limits.low, limits.high] if limits else ABSENT,
        block={"size": blocks.sizes, "discretisation": list(blocks.counts)} if blocks else None,
        engine=choice.name,
        reason=choice.reason,
        exact=choice.exact and (is_linear or not blocks) and not is_approximate,
        exact_engine=choice.exact if is_approximate else ABSENT,
        secondary=_secondary(likelihood) or ABSENT,
        log_likelihood=field.kriging.trend.log_likelihood + likelihood.scores.log_constant,
        log_likelihood_error=field.kriging.system.log_determinant_error / 2,
    )


def _model(likelihood: Likelihood) -> ModelSpec:
    """All that makes this model again."""
    samples = likelihood.samples
    is_censored = any(variable.observations.is_censored.any() for variable in (samples, *samples.secondary))
    spec = ModelSpec(likelihood.kernel, terms=likelihood.terms, censored=Censored() if is_censored else None)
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
