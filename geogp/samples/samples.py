"""One variable's measurements, in the user's units."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geogp.coordinates.frames import Frame
from geogp.coordinates.units import plane_unit, spelled_unit
from geogp.inference.observations import Observations, canonical_order, no_bounds
from geogp.inference.predictive.terms import PointMass
from geogp.inference.predictive.transforms import Transform
from geogp.inference.smoothing import FIRST_VARIANCE
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn
from geogp.runtime.report import ABSENT, Report
from geogp.samples.drift import NO_DRIFT, Drift
from geogp.samples.revisions import revised
from geogp.samples.schema import Schema

_BY_SAMPLE = "rows", "places", "points", "values", "error", "variables"
_BY_SAMPLE_IF_ANY = "holes", "domains", "exposure", "bounds"


@dataclass(frozen=True, eq=False)
class Samples:
    """They are sorted by point. No column's name is looked up once they are made."""

    schema: Schema
    frame: Frame
    rows: Ints  # Positions in the table, or cells of the grid.
    places: Floats  # In the user's coordinates.
    points: Floats  # In the frame.
    values: Floats
    error: Floats
    variables: Floats  # Of the drift, one column each.
    holes: Ints | None = None
    domains: Ints | None = None  # Places among the schema's labels.
    exposure: Floats | None = None
    drift: Drift = field(default_factory=lambda: NO_DRIFT)
    mean: float | None = None  # If it is known.
    dropped: int = 0
    domain: str | None = None  # If these are the samples of just one.
    cap: float | None = None  # Of the top cut.
    declustered: dict[str, Any] | None = None
    bounds: Floats | None = None  # As those of `Observations`. The value of <0.01 is then only a stand-in.
    secondary: tuple["Samples", ...] = ()  # Of the other variables of a cokriging, in the same frame.
    number: int = 0  # Its own place among those variables.
    cokriged: bool = False  # Whether it is one of several values that are mapped together.
    hides_sites: bool = True  # Whether the secondary samples of a row are left out with it.
    revises: bool = True  # False for further samples that are to be added even where they repeat others.

    def __post_init__(self) -> None:
        if {len(array) for array in self._arrays.values()} != {len(self.rows)}:
            raise ValueError("the samples' arrays differ in length")

    @classmethod
    def of(
        cls,
        schema: Schema,
        frame: Frame,
        rows: Ints,
        places: Floats,
        values: Floats,
        variables: Floats,
        error: Floats | None = None,
        holes: np.ndarray | None = None,
        in_order: bool = False,
        first_hole: int = 0,
        **more: Any,
    ) -> "Samples":
        """From complete rows of a table or cells of a grid. The names in `holes` are numbered."""
        error = np.zeros(len(rows)) if error is None else error
        found = cls(
            schema, frame, rows, places, frame.points(places), values, error, variables, holes, **more
        )
        found = found if in_order else found.ordered()
        if found.holes is None:
            return found
        return replace(found, holes=first_hole + pd.factorize(found.holes, use_na_sentinel=False)[0])

    def with_drift(
        self,
        degree: int = 0,
        mean: float | None = None,
        smooth: Iterable[str] = (),
        in_time: bool = True,
        has_prior: bool = False,
    ) -> "Samples":
        """The variables in `smooth` may curve. In a series, the polynomial may be `in_time` too."""
        axes = self.frame.axes if in_time else self.frame.without_time().axes
        known = self.with_cubes()
        variables = dict(zip(self.schema.variables, known.variables.T))
        points, covariates = known.points[:, : len(axes.names)], self.schema.covariates
        covariates += (self.schema.background.name,) if self.schema.background else ()
        labels = {name: category.labels for name, category in self.schema.categories.items()}
        drift = Drift.of(axes, points, degree, variables, mean is None, has_prior, labels, covariates)
        return replace(self, drift=drift.curved({name: variables[name] for name in smooth}), mean=mean)

    def with_cubes(self) -> "Samples":
        """Those that lie in no gap of a cube."""
        if not self.schema.cubes:
            return self
        return self[np.isfinite(self.variables[:, self.schema.cubes].sum(axis=1))].with_secondary(
            Samples.with_cubes
        )

    def without_cubes(self) -> "Samples":
        """All of them, with only the rest of their drift."""
        return self.without_variables(self.schema.cubes).with_secondary(Samples.without_cubes)

    def without_variables(self, gone: Sequence[int]) -> "Samples":
        variables = self.schema.variables
        kept = {name: own for k, (name, own) in enumerate(variables.items()) if k not in gone}
        background = self.schema.background
        return replace(
            self,
            schema=replace(
                self.schema,
                variables=kept,
                background=background if background and background.name in kept else None,
                covariates=tuple(own for own in self.schema.covariates if own in kept),
            ),
            variables=np.delete(self.variables, list(gone), axis=1),
            drift=self.drift.without([len(self.drift.names) - len(variables) + k for k in gone]),
        )

    def with_timeless_drift(self) -> "Samples":
        """For a model in which each time has a trend of its own."""
        axes = self.drift.names[: len(self.drift.names) - len(self.schema.variables)]
        drift = self.drift.without([k for k, name in enumerate(axes) if name == "time"])
        return replace(self, drift=drift).with_secondary(Samples.with_timeless_drift)

    @cached_property
    def observations(self) -> Observations:
        """The values as they are."""
        basis = self.drift.basis(self.points, self.variables)
        offset = None if self.exposure is None else np.log(self.exposure)
        arrays = self.points, self.values, basis, self.error, self.holes, offset
        return self._with_priors(Observations(self.frame.axes, *arrays, bounds=self.bounds))

    def scores(self, transform: Transform, curve_variances: Floats | None = None) -> Observations:
        """What is kriged: the transformed values less a known mean, with the priors of the trend."""
        with np.errstate(all="ignore"):
            scores = transform.applied(self.observations, self.mean)
        if not np.isfinite(scores.values).all():
            raise GeogpError(
                f"the transform {transform} cannot take the new value {self.values.min():g}; "
                "fit again with all samples."
            )
        if self.drift.curves and curve_variances is None:
            curve_variances = np.where(
                self.drift.curve_of < 0, np.inf, FIRST_VARIANCE * (scores.values.var() or 1.0)
            )
        return self._with_priors(replace(scores, trend_variance=curve_variances))

    def _with_priors(self, observations: Observations) -> Observations:
        prior, doubt = dict(self.drift.prior), self.drift.doubt
        if doubt is not None and len(self):
            prior.setdefault(doubt, (0.0, float(observations.values.var()) or 1.0))
        if not prior:
            return observations
        means, given = np.zeros(observations.basis.shape[1]), observations.trend_variance
        variances = np.full(len(means), np.inf) if given is None else given.copy()
        means[list(prior)], variances[list(prior)] = np.transpose(list(prior.values()))
        return replace(observations, trend_mean=means, trend_variance=variances)

    @property
    def label(self) -> str:
        return f'"{self.schema.value}"' + ("" if self.domain is None else f" in domain {self.domain}")

    @property
    def determine_drift(self) -> bool:
        """Whether they are enough for its terms. For classes and counts the terms have a prior."""
        if self.schema.outcome or self.drift.has_prior:
            return len(self) > 0
        basis = np.nan_to_num(self.observations.basis[:, : self.drift.needed])
        return len(self) > 0 and (not basis.size or np.linalg.matrix_rank(basis, rtol=1e-6) == basis.shape[1])

    @property
    def _arrays(self) -> dict[str, Any]:
        return {
            name: own for name in _BY_SAMPLE + _BY_SAMPLE_IF_ANY if (own := getattr(self, name)) is not None
        }

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, some: Flags | Ints) -> "Samples":
        """All secondary samples stay."""
        return replace(self, **{name: array[some] for name, array in self._arrays.items()})

    def ordered(self) -> "Samples":
        return self[canonical_order(self.points, self.values, self.error)]

    def joined(self, *others: "Samples") -> "Samples":
        """It keeps its own secondary samples."""
        parts = [self, *others]
        if any(some.bounds is not None for some in parts):
            parts = [replace(s, bounds=no_bounds(len(s))) if s.bounds is None else s for s in parts]
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(some, name) for some in parts]) for name in parts[0]._arrays
        }
        return replace(self, **arrays).ordered()

    def capped(self, cap: float | None) -> "Samples":
        """A value that is known to lie above the cap is then no longer censored."""
        if cap is None:
            return self
        bounds = self.bounds
        if bounds is not None:
            bounds = np.where(bounds[:, :1] >= cap, no_bounds(1), bounds)
        return replace(self, values=self.values.clip(max=cap), bounds=bounds, cap=cap)

    def on(self, pile: PointMass) -> Flags:
        return np.isin(self.values, pile.ends) & ~self.observations.is_censored

    def piled(self, pile: PointMass | None) -> "Samples":
        """With the values that lie on an end of the pile as bounds."""
        if pile is None:
            return self
        bounds = no_bounds(len(self)) if self.bounds is None else self.bounds.copy()
        for side, end in zip((1, 0), pile.ends):
            bounds[(self.values == end) & self.on(pile), side] = end
        return replace(self, bounds=bounds)

    def added(self, new: "Samples") -> "Samples":
        """With further samples, under the same top cut. Those that it holds already change nothing."""
        secondary = tuple(own.added(more) for own, more in zip(self.secondary, new.secondary, strict=True))
        whole = self._revised_by(new.capped(self.cap)) if len(new) else self
        return replace(whole, dropped=self.dropped + new.dropped, secondary=secondary)

    def _revised_by(self, new: "Samples") -> "Samples":
        if self.schema.inputs or not new.revises:  # Rows with the same inputs are different things.
            return self.joined(new)
        is_series, tolerance = bool(self.schema.clock), self.frame.tolerance
        stays, is_added = revised(self.points, self._facts, new.points, new._facts, tolerance, is_series)
        if known := int((~is_added).sum()):
            warn(f"passed over {counted(known, 'new row')} of {self.label} that the model holds already")
        if replaced := int((~stays).sum()):
            warn(f"new rows replace {counted(replaced, 'sample')} of {self.label} at the same place and time")
        return self[stays].joined(new[is_added])

    @property
    def _facts(self) -> Floats:
        """All that is known of each sample, besides its place."""
        bounds = no_bounds(len(self)) if self.bounds is None else self.bounds
        exposure = np.ones(len(self)) if self.exposure is None else self.exposure
        variables = np.nan_to_num(self.variables, nan=np.inf, posinf=np.inf)
        return np.column_stack([self.values, self.error, variables, bounds, exposure])

    def with_secondary(self, change: Callable[["Samples"], "Samples"]) -> "Samples":
        return replace(self, secondary=tuple(map(change, self.secondary))) if self.secondary else self

    def outside(self, fold_of_row: Ints, fold: int) -> "Samples":
        """What is known while a fold is left out."""
        own = self[fold_of_row[self.rows] != fold]
        return own.with_secondary(lambda other: other.outside(fold_of_row, fold)) if self.hides_sites else own

    @property
    def next_row(self) -> int:
        """The first that no variable has."""
        return max(int(own.rows.max(initial=-1)) for own in (self, *self.secondary)) + 1

    @cached_property
    def positions(self) -> Ints:
        """For each row of the table, where it stands among these samples."""
        found = np.full(self.rows.max() + 1, -1)
        found[self.rows] = np.arange(len(self))
        return found

    def length_unit(self, axis: str) -> str | None:
        """That of distances along x, y or z, such as "m", if it is known."""
        if self.frame.geographic:
            return "km"
        metres = self.schema.units.get(axis) or (plane_unit(self.frame.crs) if axis != "z" else None)
        return spelled_unit(metres) if metres else None

    def without_time(self) -> "Samples":
        schema, points = replace(self.schema, clock=None), np.ascontiguousarray(self.points[:, :-1])
        own = replace(
            self, schema=schema, frame=self.frame.without_time(), points=points, places=self.places[:, :-1]
        )
        return own.with_secondary(Samples.without_time)

    def in_domain(self, code: int) -> "Samples":
        """Secondary samples that have no domains serve each of them."""
        if self.domains is None or not self.schema.domains:
            return self
        own = replace(self[self.domains == code], domain=self.schema.domains.labels[code])
        return own.with_secondary(lambda other: other.in_domain(code))

    def by_domain(self) -> list["Samples"]:
        if self.domains is None or not self.schema.domains:
            return [self]
        parts = [self.in_domain(code) for code in np.unique(self.domains)]
        for part in parts:
            try:
                self.drift.check(part.with_cubes().observations.basis)
            except GeogpError as error:
                raise GeogpError(f"in domain {part.domain}, {error.for_command}") from None
        return parts

    @property
    def _censored(self) -> dict[str, int]:
        above, below = (0, 0) if self.bounds is None else np.isfinite(self.bounds).sum(axis=0).tolist()
        return {"below": below, "above": above} if below or above else ABSENT

    def report(self) -> Report:
        schema, drift, clock = self.schema, self.drift, self.schema.clock
        unit = "days" if clock and clock.year else "the column's unit"
        counts = {label: int((self.values == code).sum()) for code, label in enumerate(schema.classes)}
        return Report(
            value=schema.value,
            classes=counts if schema.outcome else ABSENT,
            mean=self.mean,
            drift=[
                drift.label(k)
                for k, term in enumerate(drift.terms)
                if term and k not in (*drift.ends, drift.doubt)
            ],
            inputs=list(schema.inputs.axes) if schema.inputs else ABSENT,
            smooth=[drift.names[k] for k in drift.curves] or ABSENT,
            samples=len(self),
            dropped=self.dropped,
            repeated=int(self.observations.repeats.sum()),
            crs=self.frame.crs.to_string() if self.frame.crs else None,
            distances=str(self.frame) + (f"; in time they are in {unit}" if clock else ""),
            barriers=len(self.frame.axes.detours) or ABSENT,
            censored=self._censored,
            time={"column": clock.name, "unit": unit} if clock else ABSENT,
        )
