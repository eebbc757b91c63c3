"""Classes or counts, mapped through a latent field."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.engines.chooser import Choice, for_prediction
from geogp.engines.request import Request
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Effect, GaussianProcess
from geogp.estimators.summary import describe_classes
from geogp.inference.convergence import Chains
from geogp.inference.kriging import Kriging
from geogp.inference.latent.expectation_propagation import parallel_ep
from geogp.inference.latent.fields import Field, fixed, kept_draws, kriged, sampled, sampling_report
from geogp.inference.latent.laplace import laplace, multinomial
from geogp.inference.latent.learner import LatentLearner
from geogp.inference.latent.likelihoods import LIKELIHOODS, Logistic
from geogp.inference.latent.responses import Counts, Response, mixture_layers, softmax_layers
from geogp.inference.latent.sampling import Guide, sample
from geogp.inference.latent.sequential_ep import sequential_ep
from geogp.inference.latent.sites import MOST_SWEEPS, Approximator, Posterior, Sites, offset_of
from geogp.inference.learning.parameters import Parameters
from geogp.inference.learning.placing import with_moved_points
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.inference.predictive.distributions import Distribution
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.runtime.threads import chunks
from geogp.samples.preparation import with_variables
from geogp.samples.samples import Samples
from geogp.tables.labels import flags

_MOST_TO_SAMPLE, _TARGETS_AT_ONCE = 2000, 1 << 15


@dataclass(frozen=True, eq=False)
class Classes(GaussianProcess):
    method: str
    likelihood: str
    schedule: str = "parallel"
    chains: Chains | None = None  # If the method is sampling.
    first_samples: Samples | None = None  # Their scales set the chains' priors.
    # Of each coefficient. It keeps the trend finite where it would separate the classes.
    trend_variance: float = 9.0
    # `condition_on` finds the rest.
    centre: float = 0.0  # The latent value that the field varies about.
    sites: Floats | None = None  # By field: each sample's precision and shift.
    draws: tuple[tuple[Kernel, Floats], ...] = ()

    def about(self, samples: Samples) -> Self:
        """With these samples and their centre, but not yet conditioned on them."""
        centre = samples.mean or 0.0
        if samples.exposure is not None and samples.mean is None:
            centre = float(np.log(max(samples.values.sum(), 0.5) / samples.exposure.sum()))
        return replace(self, samples=samples, centre=centre, sites=None, draws=())

    @cached_property
    def labels(self) -> Observations:
        """As the likelihood takes them."""
        observed = self.samples.observations
        is_signed = self.samples.schema.classes and self.likelihood != "multinomial"
        values = 2 * observed.values - 1 if is_signed else observed.values
        prior = np.full(observed.basis.shape[1], self.trend_variance)
        return replace(
            observed,
            values=values,
            offset=offset_of(observed) + self.centre,
            trend_variance=prior,
            trend_mean=None,
        )

    @property
    def approximator(self) -> Approximator:
        if self.likelihood == "probit" and self.method in ("ep", "sampling"):
            return parallel_ep
        return partial(laplace, LIKELIHOODS.get(self.likelihood, Logistic()))

    @property
    def _at_nodes(self) -> Request:
        """A block is the mean of its nodes' probabilities, so the engine sees only points."""
        return replace(
            self.request, sweeps=True, targets=self.request.targets * self.request.nodes, blocks=None
        )

    @cached_property
    def choice(self) -> Choice:
        # Sites have unequal variances, which rules out some engines.
        job = self.labels.job(self.covariance, self._at_nodes)
        return for_prediction(replace(job, error=np.arange(len(self.samples), dtype=float)))

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        if self.chains and len(samples) > _MOST_TO_SAMPLE:
            raise GeogpError(
                f"sampling takes at most {_MOST_TO_SAMPLE:,} samples, and there are {len(samples):,}; "
                "leave out --method."
            )
        new = replace(self.about(samples), request=replace(self.request.for_targets(targets), places=None))
        labels, covariance = new.labels, new.covariance
        if self.likelihood == "multinomial":
            sites, evidence, sweeps = multinomial(
                labels, len(samples.schema.classes), covariance, new.choice.engine
            )
        else:
            approximate = sequential_ep if self.schedule == "sequential" else self.approximator
            found = approximate(labels, covariance, new.choice.engine, None)
            if self.request.optimise_inducing:
                places = with_moved_points(found.posterior.observations, covariance, new._at_nodes).places
                new = replace(new, request=replace(new.request, places=places))
                found = approximate(labels, covariance, new.choice.engine, found.posterior.sites)
            sites, evidence, sweeps = [found.posterior.sites], found.log_evidence, found.sweeps
        if sweeps >= MOST_SWEEPS:
            warn(f"{self.method} did not settle in {MOST_SWEEPS} sweeps, so the probabilities are rough")
        draws, sampling = new._sampled(sites[0])
        findings = self.findings | Report(log_likelihood=evidence, sweeps=sweeps) | sampling
        result = replace(new, sites=np.array(sites), draws=draws, findings=findings)
        vars(result)["choice"] = new.choice  # So that the work done for that engine is not repeated.
        return result

    def _sampled(self, sites: Sites) -> tuple[tuple[tuple[Kernel, Floats], ...], Report]:
        chains = self.chains
        if not chains:
            return (), Report()
        scales = Scales((self.first_samples or self.samples).observations, latent=True)
        parameters = Parameters(chains.model, scales)
        height = LatentLearner([[self.labels]], scales, self.approximator, chains.priors).objective(
            parameters
        )
        guide = Guide.of(parameters, parameters.position_of(self.kernel), height, chains.priors)
        draws = sample(self.labels, LIKELIHOODS[self.likelihood], sites, guide, chains.draws, chains.seed)
        return kept_draws(parameters, draws), sampling_report(self.labels, parameters, draws)

    @property
    def _sites(self) -> list[Sites]:
        assert self.sites is not None
        return [Sites(*of_field) for of_field in self.sites]

    @cached_property
    def _fields(self) -> list[Field]:
        """One a class under the multinomial likelihood, and otherwise one."""
        if self.draws:
            return [sampled(self.labels, self.draws)]
        return [
            kriged(Kriging(s.as_observations(self.labels), self.covariance, self.choice.engine))
            for s in self._sites
        ]

    def _layers(self, latent: Sequence[Field], targets: Targets) -> dict[str, Floats]:
        basis = self.samples.drift.at(targets)
        if self.likelihood != "multinomial":
            parts = ((means + self.centre, variance) for means, variance in latent[0](targets, basis))
            return mixture_layers(parts, self.likelihood)
        means, variances = map(np.array, zip(*(next(one(targets, basis)) for one in latent)))
        return softmax_layers(means[..., 0], variances, self.samples.schema.classes)

    def predict(self, targets: Targets) -> Response:
        """A block has the mean of each layer over its nodes."""
        size, classes = len(targets.blocks.steps()) if targets.blocks else 1, self.samples.schema.classes
        tiles = chunks(len(targets), 1 + _TARGETS_AT_ONCE // size)
        parts = (self._layers(self._fields, targets[tile].nodes()) for tile in tiles)
        means = [
            {name: layer.reshape(-1, size).mean(axis=1) for name, layer in part.items()} for part in parts
        ]
        found = {name: np.concatenate([part[name] for part in means]) for name in means[0]}
        if len(classes) > 2:
            chances = [found[f"probability_{label}"] for label in classes]
            found["likeliest"] = flags(classes)["flag_values"][np.argmax(chances, axis=0)]
        return Response(found, self.likelihood)

    def predict_observations(self, others: Samples) -> Distribution:
        return _observable(self.predict(self._as_targets(others)), others)

    def has_closed_form(self, groups: bool) -> bool:
        return not groups and self.method in ("ep", "laplace")

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        if not self.has_closed_form(len(np.unique(fold_of_row[self.samples.rows])) < len(self.samples)):
            return super().leave_out(fold_of_row)
        warn("leaving out takes away each sample's own site and keeps the others', which is approximate")
        # Inducing points that were moved have seen every label, so they go back to where they began.
        engine = replace(self, request=replace(self.request, places=None)).choice.engine
        cavities = (Posterior(self.labels, sites, self.covariance, engine).cavity for sites in self._sites)
        latent = [fixed(mean - offset_of(self.labels), variance) for mean, variance in cavities]
        layers = self._layers(latent, self._as_targets(self.samples))
        return _observable(Response(layers, self.likelihood), self.samples)

    def effects(self, points: Floats, basis: Floats) -> dict[str, Effect]:
        if not self.samples.schema.inputs:
            raise GeogpError("for classes, effects need --inputs.")
        targets, classes = Targets.at(points), self.samples.schema.classes
        if len(classes) > 2:
            found = {label: next(one(targets, basis)) for label, one in zip(classes, self._fields)}
            return {label: (means[:, 0], variance) for label, (means, variance) in found.items()}
        layers = self._layers(self._fields, targets)
        return {"": (layers["latent_mean"], layers["latent_variance"])}

    def condition(self) -> None:
        _ = self._fields

    def report(self) -> Report:
        choice, text = self.choice, str(with_variables(ModelSpec(self.kernel), self.samples))
        model = Report(model=text, method=self.method, likelihood=self.likelihood, exact=False)
        engine = Report(engine=choice.name, reason=choice.reason, exact_engine=choice.exact)
        return model | engine | self.findings | self.samples.report()

    def summaries(self) -> list[Summary]:
        return [describe_classes(self.report(), self.samples)]


def _observable(response: Response, samples: Samples) -> Distribution:
    """What is seen of a rate is a count."""
    return response if samples.exposure is None else Counts(response, samples.exposure)
