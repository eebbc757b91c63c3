"""The layers of a result: which it has, what they are called, and how they come from a distribution."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator
from geogp.inference.assessing.diagnostics import DIAGNOSTICS
from geogp.inference.predictive.distributions import Distribution
from geogp.inference.predictive.terms import Pair
from geogp.models.prediction.extrapolation import ATTRIBUTES, EXTRAPOLATION, extrapolation
from geogp.models.prediction.resource_classes import ResourceClasses
from geogp.options.targets import LayerOptions
from geogp.runtime.arrays import Flags, Floats
from geogp.samples.outcomes import Outcome
from geogp.samples.schema import Schema
from geogp.tables.labels import flags
from geogp.targets.layouts import Layout
from geogp.targets.tiles import MEMBER

Attributes = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Layers:
    """The usual ones, and the quantiles and cut-offs to add, each by the name of its layer."""

    quantiles: dict[str, float]
    cutoffs: dict[str, float]
    diagnostics: bool = False
    classes: ResourceClasses | None = None

    @classmethod
    def of(
        cls, options: LayerOptions, diagnostics: bool = False, rules: Mapping[str, str] | None = None
    ) -> "Layers":
        """`rules` are those of --resource-class."""
        classes = ResourceClasses.of(rules) if rules else None
        quantiles = {f"quantile_{probability:.12g}": probability for probability in options.quantiles}
        cutoffs = {f"above_{cutoff:.12g}": cutoff for cutoff in options.cutoff}
        return cls(quantiles, cutoffs, bool(diagnostics or classes), classes)

    @property
    def of_values(self) -> tuple[str, ...]:
        """The names that `of_distribution` gives for measured values, in its order."""
        return "estimate", "variance", *self.quantiles, *self.cutoffs

    def of_distribution(self, distribution: Distribution) -> dict[str, Floats]:
        quantiles = {name: distribution.quantile(p) for name, p in self.quantiles.items()}
        return (
            distribution.layers()
            | quantiles
            | {name: distribution.above(c) for name, c in self.cutoffs.items()}
        )

    def clip(self, found: Mapping[str, Floats], ends: Pair, where: Flags | bool = True) -> None:
        """Change the layers in place, as if every value beyond the ends took the nearer one."""
        low, high = ends
        for name in ("estimate", *self.quantiles):
            np.clip(found[name], low, high, found[name], where=where)
        for name, cutoff in self.cutoffs.items():
            if not low <= cutoff < high:
                np.copyto(found[name], float(cutoff < low), where=where & np.isfinite(found[name]))

    def read(
        self, estimator: Estimator, targets: Targets, more: dict[str, Floats]
    ) -> tuple[Flags, dict[str, Floats]]:
        """Which targets could be estimated, and the layers of those alone."""
        distribution = estimator.predict(targets)
        estimated = np.isfinite(distribution.mean)
        layers = self.of_distribution(distribution) | more
        if estimator.samples.schema.covariates:
            layers[EXTRAPOLATION] = extrapolation(targets.variables, estimator.samples)
        if self.diagnostics:
            layers |= estimator.diagnose(targets)
        if self.classes and estimated.any():
            layers["class"] = self.classes.at(layers)
        if estimated.all():
            return estimated, layers
        return estimated, {name: layer[estimated] for name, layer in layers.items()}

    def attributes(self, schema: Schema, has_fraction: bool = False) -> Attributes:
        name, units = schema.attributes.get("long_name", schema.value), schema.attributes.get("units")
        found = layer_attributes(schema.value, schema.attributes)
        if schema.outcome:
            found = _class_attributes(schema.value, schema.outcome)
            name, units = "the probability" if schema.classes else "the rate", None
        if schema.circle:
            found["estimate"] |= {"modulo": schema.circle.period}
        for key, p in self.quantiles.items():
            found[key] = {"long_name": f"{p:g} quantile of {name}"} | ({"units": units} if units else {})
        for key, c in self.cutoffs.items():
            found[key] = {"long_name": f"probability that {name} is above {c:g}", "units": "1"}
        if schema.domains:
            found["domain"] = {"long_name": "domain"} | flags(schema.domains.labels)
        if schema.covariates:
            found[EXTRAPOLATION] = ATTRIBUTES
        if has_fraction:
            found["fraction"] = {"long_name": "share inside its solid and under the ground", "units": "1"}
        if self.diagnostics:
            found |= {
                key: {"long_name": text} for key, text in DIAGNOSTICS.items() if key != "holes" or schema.hole
            }
        if self.classes:
            self.classes.check(found)
            found["class"] = self.classes.attributes
        return found


def member_layers(
    estimators: Mapping[str, Estimator], realisations: Sequence[Floats], layout: Layout
) -> dict[str, xr.Variable]:
    """The axis of the members, and each value's `realization`. The estimators go by their prefixes."""
    count = len(realisations[0])
    numbers = np.arange(1, count + 1, dtype=np.int32)
    layers = {MEMBER: xr.Variable(MEMBER, numbers, {"standard_name": "realization", "units": "1"})}
    for (prefix, estimator), members in zip(estimators.items(), realisations):
        schema = estimator.samples.schema
        name = schema.attributes.get("long_name", schema.value)
        attributes = schema.attributes | {"long_name": f"realisation of {name}"}
        members = members.reshape(count, *layout.shape)
        layers[prefix + "realization"] = xr.Variable((MEMBER, *layout.dimensions), members, attributes)
    return layers


def layer_attributes(value: str, described: Mapping[Any, Any]) -> Attributes:
    """For each layer, from the attributes of the value itself."""
    name = described.get("long_name", value)
    layers = {
        "estimate": {"long_name": f"estimate of {name}"},
        "variance": {"long_name": f"kriging variance of {name}"},
    }
    units = str(described.get("units", ""))
    if units:
        layers["estimate"]["units"] = units
        layers["variance"]["units"] = f"{units}^2" if units.isalpha() else f"({units})^2"
    if "standard_name" in described:
        layers["estimate"]["standard_name"] = described["standard_name"]
    return layers


def _class_attributes(value: str, outcome: Outcome) -> Attributes:
    def chance(label: str) -> dict[str, Any]:
        which = {"class": label} if outcome.cutoff is None else {"cutoff": outcome.cutoff}
        return {"long_name": f"probability that {value} is {label}", "units": "1", **which}

    classes = outcome.classes
    if len(classes) > 2:
        found = {f"probability_{label}": chance(label) for label in classes}
        found["likeliest"] = {"long_name": f"likeliest {value}"} | flags(classes)
        return found | {
            f"latent_variance_{c}": {"long_name": f"variance of the latent field of {c}"} for c in classes
        }
    rate = {
        "estimate": {"long_name": f"rate of {value}"},
        "variance": {"long_name": f"variance of the rate of {value}"},
    }
    latent = {f"latent_{name}": {"long_name": f"{name} of the latent field"} for name in ("mean", "variance")}
    return ({"probability": chance(classes[1])} if classes else rate) | latent
