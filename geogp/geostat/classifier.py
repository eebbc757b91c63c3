"""One column of classes or counts, mapped through a latent field."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri, softmax

from geogp.covariance.kernels import Kernel
from geogp.geostat.labels import flags
from geogp.geostat.layers import Attributes, Extras
from geogp.geostat.outcomes import Outcome
from geogp.geostat.samples import Samples
from geogp.geostat.spots import Block, Spots
from geogp.geostat.summary import describe_chains, tabulated
from geogp.inference.latent_fields import Field
from geogp.inference.likelihoods import LIKELIHOODS
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted
from geogp.runtime.threads import chunks, parallel_map

_SOFTMAX_DRAWS, _TARGETS_AT_ONCE = 128, 1 << 15


def mean_softmax(means: Floats, variances: Floats) -> Floats:
    """Over independent normal fields, one row a class; by a fixed Sobol sequence."""
    from scipy.stats import qmc

    white = ndtri(qmc.Sobol(len(means), scramble=False).random(_SOFTMAX_DRAWS) + 0.5 / _SOFTMAX_DRAWS).T[
        :, None
    ]

    def part(some: slice) -> Floats:
        return softmax(means[:, some, None] + np.sqrt(variances[:, some, None]) * white, axis=0).mean(axis=2)

    return np.hstack(parallel_map(part, chunks(means.shape[1], 256)))


@dataclass(frozen=True)
class Classifier:
    samples: Samples
    block: Block | None
    outcome: Outcome
    kernel: Kernel
    fields: Sequence[Field]  # One a class under the multinomial likelihood, and otherwise one.
    centre: float  # What the fields lack of the latent value.
    findings: dict[str, Any]

    def report(self) -> dict[str, Any]:
        samples, outcome = self.samples, self.outcome
        counts = np.bincount(samples.observations.values.astype(int), minlength=len(outcome.classes))
        return {
            "value": samples.value,
            "model": str(self.kernel),
            "method": outcome.method,
            "likelihood": outcome.likelihood,
            "classes": dict(zip(outcome.classes, counts.tolist())),
            "exact": False,
            **self.findings,
            **samples.report(),
        }

    def __str__(self) -> str:
        report, classes = self.report(), self.outcome.classes
        steps = describe_chains(report) or counted(report["sweeps"], "sweep")
        rows = {
            "classes": ", ".join(f"{label} ({count:,})" for label, count in report["classes"].items()),
            "model": report["model"],
            "distances": report["distances"],
            "method": f"{report['method']} with the {report['likelihood']} likelihood, in {steps}",
            "log Z": f"{report['log_likelihood']:.2f}",
            "learned by": report["learning"],
            "engine": f"{report['engine']}: {report['reason']}",
        }
        what = "Rate" if not classes else "Classes" if len(classes) > 2 else f'Probability of "{classes[1]}"'
        return tabulated(
            f"{what} for {report['value']}, from {counted(report['samples'], 'sample')}", rows.items()
        )

    @property
    def _several(self) -> bool:
        return len(self.outcome.classes) > 2

    def attributes(self, extras: Extras) -> Attributes:
        value, classes = self.samples.value, self.outcome.classes
        if extras.cutoffs:
            raise GeogpError("a model of classes or counts takes no --cutoff when it predicts; leave it out.")
        if extras.quantiles and (self._several or self.block):
            raise GeogpError("--quantiles needs two classes or counts, and no --block; leave it out.")

        def chance(label: str) -> dict[str, Any]:
            which = {"class": label} if self.outcome.cutoff is None else {"cutoff": self.outcome.cutoff}
            return {"long_name": f"probability that {value} is {label}", "units": "1", **which}

        if self._several:
            found: Attributes = {f"probability_{label}": chance(label) for label in classes}
            found["likeliest"] = {"long_name": f"likeliest {value}"} | flags(classes)
            return found | {
                f"latent_variance_{c}": {"long_name": f"variance of the latent field of {c}"} for c in classes
            }
        rate = {
            "estimate": {"long_name": f"rate of {value}"},
            "variance": {"long_name": f"variance of the rate of {value}"},
        }
        found = {"probability": chance(classes[1])} if classes else rate
        found |= {
            f"latent_{name}": {"long_name": f"{name} of the latent field"} for name in ("mean", "variance")
        }
        return found | extras.attributes("the probability" if classes else "the rate", {})

    def layers(self, spots: Spots, extras: Extras) -> dict[str, Floats]:
        """A block has the mean of each layer over its nodes."""
        parts, size = [], len(spots.blocks.steps()) if spots.blocks else 1
        for tile in chunks(len(spots.points), 1 + _TARGETS_AT_ONCE // size):
            nodes = spots[np.arange(tile.start, tile.stop)].nodes()
            at_nodes = self.at(nodes.points, nodes.basis(self.samples.drift), nodes.total, extras)
            parts.append({name: layer.reshape(-1, size).mean(axis=1) for name, layer in at_nodes.items()})
        found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        if self._several:
            chances = [found[f"probability_{label}"] for label in self.outcome.classes]
            found["likeliest"] = flags(self.outcome.classes)["flag_values"][np.argmax(chances, axis=0)]
        return found

    def at(self, points: Floats, basis: Floats, total: int, extras: Extras) -> dict[str, Floats]:
        where, classes = (points, basis, total), self.outcome.classes
        if self.outcome.likelihood == "multinomial":
            means, variances = (
                np.array(part) for part in zip(*(next(field(*where)) for field in self.fields))
            )
            chances = mean_softmax(means[..., 0], variances)
            if not self._several:
                return {
                    "probability": chances[1],
                    "latent_mean": np.diff(means[..., 0], axis=0)[0],
                    "latent_variance": variances.sum(axis=0),
                }
            found = {f"probability_{label}": chance for label, chance in zip(classes, chances)}
            return found | {
                f"latent_variance_{label}": variance for label, variance in zip(classes, variances)
            }
        likelihood, sums, count = LIKELIHOODS[self.outcome.likelihood], np.zeros((4, len(points))), 0
        for means, variance in self.fields[0](*where):
            means, spread, count = means + self.centre, variance[:, None], count + 1
            square = 0 * means if classes else likelihood.expected(2 * means, 4 * spread)
            sums += [
                v.mean(axis=1) for v in (likelihood.expected(means, spread), square, means, means**2 + spread)
            ]
        response, square, mean, second = sums / count
        found = (
            {"probability": response}
            if classes
            else {"estimate": response, "variance": (square - response**2).clip(0)}
        )
        found |= {"latent_mean": mean, "latent_variance": (variance := (second - mean**2).clip(0))}
        return found | {
            name: likelihood.response(mean + np.sqrt(variance) * ndtri(p))
            for name, p in extras.quantiles.items()
        }

    def by_field(self) -> dict[str, "Classifier"]:
        """Of more than two classes, one for the latent field of each."""
        one = replace(self.outcome, classes=self.outcome.classes[:2], likelihood="logistic")
        pairs = zip(self.outcome.classes, self.fields) if self._several else ()
        return {label: replace(self, outcome=one, fields=[field]) for label, field in pairs}

    def along_inputs(self, points: Floats, basis: Floats) -> tuple[Floats, Floats]:
        found = self.at(points, basis, len(points), Extras({}, {}))
        return found["latent_mean"], found["latent_variance"]

    def along_drift(self, basis: Floats) -> tuple[Floats, Floats]:
        raise GeogpError("for classes, effects need --inputs.")

    def realisations(self, spots: Spots, seeds: Sequence[Sequence[int]]) -> Floats:
        raise GeogpError("classes and counts cannot be simulated; simulate the values that they come from.")
