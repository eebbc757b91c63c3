"""The trend's basis: a constant, a polynomial of the coordinates, and other variables."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from geogp.covariance.axes import Axes
from geogp.engines.targets import Targets
from geogp.inference.smoothing import Curve
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed

_CLEARLY = 1.01
# A variable that is zero where covariates are known and within range. Its coefficient has a prior with the
# values' variance, so that it adds to the kriging variance, and to each realisation, elsewhere.
DOUBT = "the doubt of the covariates"


@dataclass(frozen=True)
class Drift:
    """Each term is a product of standardised inputs: first the coordinates, then the variables."""

    names: tuple[str, ...]
    terms: tuple[tuple[int, ...], ...]
    centre: Floats
    scale: Floats
    curves: Mapping[int, Curve] = field(default_factory=dict)  # By input. Their columns follow the terms'.
    powers: Mapping[int, float] = field(default_factory=dict)  # By input: what it is first raised to.
    has_prior: bool = False  # If so, the samples need not determine its terms.
    labels: Mapping[int, tuple[float, str]] = field(default_factory=dict)  # By term: the code that it marks.
    prior: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # By term: a mean and a variance.
    determined: int | None = None  # How many terms the samples must determine, if not all.
    ends: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # By term: it is zero between them.

    @classmethod
    def of(
        cls,
        axes: Axes,
        points: Floats,
        degree: int,
        variables: dict[str, Floats],
        constant: bool = True,
        has_prior: bool = False,
        categories: Mapping[str, Sequence[str]] | None = None,
        covariates: Sequence[str] = (),
    ) -> "Drift":
        """Refuses terms that the samples cannot tell apart.

        A variable among the `categories` has a term for each label but its first. `covariates` have none.
        """
        if DOUBT in variables:
            others = {name: values for name, values in variables.items() if name != DOUBT}
            return cls.of(axes, points, degree, others, constant, has_prior, categories).with_variable(
                DOUBT, variables[DOUBT]
            )
        dimension = points.shape[1]
        by_degree = (itertools.combinations_with_replacement(range(dimension), d) for d in range(degree + 1))
        terms = [term for term in itertools.chain(*by_degree) if not set(term) & {*axes.detours}]
        if axes.on_globe:  # The three squares add up to the radius squared.
            terms = [term for term in terms if term != (2, 2)]
        terms, labels = terms if constant else [], {}
        for k, (name, values) in enumerate(variables.items(), dimension):
            if name in covariates:
                continue
            if categories and name in categories:
                for code in np.unique(values)[1:].tolist():
                    labels[len(terms)] = code, categories[name][int(code)]
                    terms.append((k,))
            else:
                terms.append((k,))
        inputs = np.nan_to_num(np.column_stack([points, *variables.values()]))
        drift = cls(
            (*axes.names, *variables),
            tuple(terms),
            inputs.mean(axis=0),
            inputs.std(axis=0),
            has_prior=has_prior,
            labels=labels,
        )
        drift = replace(
            drift, scale=np.where(drift.scale > 1e-13 * np.abs(inputs).max(axis=0), drift.scale, np.inf)
        )
        drift.check(drift.basis(points, inputs[:, dimension:]))
        return drift

    def basis(self, points: Floats, variables: Floats) -> Floats:
        """`variables` has one column each."""
        basis = np.ones((len(points), len(self.terms)))
        inputs = [*points.T[: len(self.names) - variables.shape[1]], *variables.T]
        for k, power in self.powers.items():
            inputs[k] = inputs[k].clip(0) ** power
        for column, term in zip(basis.T, self.terms):
            for k in term:
                column *= (inputs[k] - self.centre[k]) / self.scale[k]
        for number, (code, _) in self.labels.items():
            basis[:, number] = inputs[self.terms[number][0]] == code
        for number, ends in self.ends.items():
            basis[:, number] -= basis[:, number].clip(*ends)
        bends = (
            curve.features((inputs[k] - self.centre[k]) / self.scale[k]) for k, curve in self.curves.items()
        )
        return np.hstack([basis, *bends]) if self.curves else basis

    def at(self, targets: Targets) -> Floats:
        """The basis. Of a block it is the mean over its nodes."""
        if targets.at_nodes is not None:
            every, size = targets.nodes(), targets.at_nodes.shape[1]
            return self.basis(every.points, every.variables).reshape(len(targets), size, -1).mean(axis=1)
        if not targets.blocks or all(len(term) < 2 for term in self.terms):
            return self.basis(targets.points, targets.variables)
        nodes = targets.blocks.nodes(targets.points, coarse=True).swapaxes(0, 1)
        return np.mean([self.basis(node, targets.variables) for node in nodes], axis=0)

    def curved(self, variables: Mapping[str, Floats]) -> "Drift":
        """With a curve in each of these variables."""
        places = {
            len(self.names) - 1 - self.names[::-1].index(name): values for name, values in variables.items()
        }
        return replace(
            self, curves={k: Curve.of((v - self.centre[k]) / self.scale[k]) for k, v in places.items()}
        )

    def without(self, gone: Sequence[int]) -> "Drift":
        """Without the terms of some inputs."""
        return self._renumbered([k for k in range(len(self.names)) if k not in gone])

    def _renumbered(self, order: Sequence[int]) -> "Drift":
        """With only these inputs, in this order."""
        new = {k: place for place, k in enumerate(order)}
        kept = [number for number, term in enumerate(self.terms) if new.keys() >= set(term)]
        return Drift(
            tuple(self.names[k] for k in order),
            tuple(tuple(new[k] for k in self.terms[number]) for number in kept),
            self.centre[list(order)],
            self.scale[list(order)],
            {new[k]: curve for k, curve in self.curves.items() if k in new},
            {new[k]: power for k, power in self.powers.items() if k in new},
            self.has_prior,
            {kept.index(number): own for number, own in self.labels.items() if number in kept},
            {kept.index(number): own for number, own in self.prior.items() if number in kept},
            None if self.determined is None else sum(number < self.determined for number in kept),
            {kept.index(number): own for number, own in self.ends.items() if number in kept},
        )

    def _with_last(self, name: str, centre: float, scale: float) -> "Drift":
        centres, scales = np.append(self.centre, centre), np.append(self.scale, scale)
        return replace(self, names=(*self.names, name), centre=centres, scale=scales)

    def with_input(self, position: int, name: str) -> "Drift":
        """With a further axis, which it does not follow."""
        count = len(self.names)
        return self._with_last(name, 0.0, 1.0)._renumbered([*range(position), count, *range(position, count)])

    def with_variable(self, name: str, values: Floats) -> "Drift":
        """With a further variable, and a term for it. The doubt is taken as it is, and comes last."""
        is_doubt = name == DOUBT
        larger = self._with_last(name, *((0.0, 1.0) if is_doubt else (values.mean(), values.std() or 1.0)))
        larger = replace(larger, terms=(*self.terms, (len(self.names),)))
        return replace(larger, determined=self.needed) if is_doubt else larger

    @property
    def doubt(self) -> int | None:
        """The number of that term, if there is one."""
        return self.terms.index((self.names.index(DOUBT),)) if DOUBT in self.names else None

    def with_bend(self, number: int, ends: tuple[float, float], variance: float) -> "Drift":
        """With a term that lets the slope of another change beyond two `ends` of its column."""
        count = len(self.terms)
        return replace(
            self,
            terms=(*self.terms, self.terms[number]),
            prior={**self.prior, count: (0.0, variance)},
            determined=self.needed,
            ends={**self.ends, count: ends},
        )

    def raised(self, variables: Floats, scores: Floats, power: float) -> "Drift":
        """Each variable that is then more like the scores takes their power, as a radar's rain does."""
        centre, scale, powers = self.centre.copy(), self.scale.copy(), {}
        for k, own in enumerate(variables.T, len(self.names) - variables.shape[1]):
            is_plain = k not in self.curves and all(self.terms[number] != (k,) for number in self.labels)
            if own.min() >= 0 and power != 1 and is_plain and np.ptp(scores) and self.names[k] != DOUBT:
                plain, powered = np.abs(np.corrcoef([scores, own, own**power])[0, 1:])
                if powered > _CLEARLY * plain:
                    powers[k], centre[k], scale[k] = power, (own**power).mean(), (own**power).std()
        return replace(self, centre=centre, scale=scale, powers=powers) if powers else self

    def variables(self, count: int) -> Floats:
        """For each of its last inputs, as three rows: the power, the centre and the scale."""
        inputs = range(len(self.names) - count, len(self.names))
        return np.array([[self.powers.get(k, 1.0) for k in inputs], self.centre[inputs], self.scale[inputs]])

    def with_variables(
        self, powers: Sequence[float], centres: Sequence[float], scales: Sequence[float]
    ) -> "Drift":
        """The reverse. One with a curve stays as it is."""
        centre, scale, raised = self.centre.copy(), self.scale.copy(), {}
        for k, own in enumerate(zip(powers, centres, scales), len(self.names) - len(powers)):
            if k not in self.curves:
                raised[k], centre[k], scale[k] = own
        return replace(
            self, centre=centre, scale=scale, powers={k: own for k, own in raised.items() if own != 1}
        )

    @property
    def curve_of(self) -> Ints:
        """For each column of the basis, the input whose curve it belongs to, or −1."""
        return np.repeat(
            [-1, *self.curves], [len(self.terms), *(c.mixing.shape[1] for c in self.curves.values())]
        )

    @property
    def needed(self) -> int:
        """The number of leading terms that the samples must determine."""
        return len(self.terms) if self.determined is None else self.determined

    def label(self, k: int) -> str:
        if k in self.labels:
            return f"{self.names[self.terms[k][0]]}={self.labels[k][1]}"
        names = (self.names[i] + (f"^{self.powers[i]:g}" if i in self.powers else "") for i in self.terms[k])
        return "·".join(names) or "the constant"

    def check(self, basis: Floats) -> None:
        basis = basis[:, : 0 if self.has_prior else self.needed]
        count, terms = basis.shape
        if count < terms:
            raise GeogpError(
                f"the drift has {terms} terms, but there {'is' if count == 1 else 'are'} "
                f"only {counted(count, 'sample')}; use a simpler --drift."
            )
        triangle = np.asarray(np.linalg.qr(basis, mode="r"))
        for k in np.flatnonzero(np.abs(triangle.diagonal()) < 1e-6 * np.sqrt(count)).tolist():
            weights = np.linalg.solve(triangle[:k, :k], triangle[:k, k])
            others = [self.label(j) for j in np.flatnonzero(np.abs(weights) > 1e-4).tolist() if self.terms[j]]
            constant = "is constant, and so collinear with the mean,"
            cause = f"is collinear with {listed(others)}" if others else constant
            raise GeogpError(
                f"the drift term {self.label(k)} {cause} at the samples; use a --drift without it."
            )


NO_DRIFT = Drift((), (), np.empty(0), np.empty(0))
