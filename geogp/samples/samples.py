"""One variable's measurements, in the user's units."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geogp.coordinates.frames import Frame
from geogp.inference.observations import Observations, canonical_order
from geogp.inference.smoothing import FIRST_VARIANCE
from geogp.inference.transforms import Transform
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.report import ABSENT, Report
from geogp.samples.drift import NO_DRIFT, Drift
from geogp.samples.schema import Schema

_BY_SAMPLE = ("rows", "places", "points", "values", "error", "variables", "holes", "domains", "exposure")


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
        self, degree: int = 0, mean: float | None = None, smooth: Iterable[str] = (), in_time: bool = True
    ) -> "Samples":
        """The variables in `smooth` may curve. In a series, the polynomial may be `in_time` too."""
        axes = self.frame.axes if in_time else self.frame.without_time().axes
        variables = dict(zip(self.schema.variables, self.variables.T))
        drift = Drift.of(axes, self.points[:, : len(axes.names)], degree, variables, constant=mean is None)
        return replace(self, drift=drift.curved({name: variables[name] for name in smooth}), mean=mean)

    @cached_property
    def observations(self) -> Observations:
        """The values as they are."""
        basis = self.drift.basis(self.points, self.variables)
        offset = None if self.exposure is None else np.log(self.exposure)
        return Observations(self.frame.axes, self.points, self.values, basis, self.error, self.holes, offset)

    def scores(self, transform: Transform, bending: Floats | None = None) -> Observations:
        """What is kriged: the transformed values, less a known mean. `bending` is the curves' prior."""
        with np.errstate(all="ignore"):
            scores = transform.applied(self.observations, self.mean)
        if not np.isfinite(scores.values).all():
            raise GeogpError(
                f"the transform {transform} cannot take the new value {self.values.min():g}; "
                "fit again with all samples."
            )
        if self.drift.curves and bending is None:
            bending = np.where(self.drift.curve_of < 0, np.inf, FIRST_VARIANCE * (scores.values.var() or 1.0))
        return replace(scores, trend_variance=bending)

    @property
    def label(self) -> str:
        return f'"{self.schema.value}"' + ("" if self.domain is None else f" in domain {self.domain}")

    @property
    def determine_drift(self) -> bool:
        """Whether they are enough for its terms. For classes and counts the terms have a prior."""
        basis = self.observations.basis[:, : 0 if self.schema.outcome else len(self.drift.terms)]
        return len(self) > 0 and (not basis.size or np.linalg.matrix_rank(basis, rtol=1e-6) == basis.shape[1])

    @property
    def _arrays(self) -> dict[str, Any]:
        return {name: array for name in _BY_SAMPLE if (array := getattr(self, name)) is not None}

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, some: Flags | Ints) -> "Samples":
        return replace(self, **{name: array[some] for name, array in self._arrays.items()})

    def ordered(self) -> "Samples":
        return self[canonical_order(self.points, self.values, self.error)]

    def joined(self, *others: "Samples") -> "Samples":
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(some, name) for some in (self, *others)]) for name in self._arrays
        }
        return replace(self, **arrays).ordered()

    def added(self, new: "Samples") -> "Samples":
        """With further samples, under the same top cut."""
        capped = new if self.cap is None else replace(new, values=new.values.clip(max=self.cap))
        return replace(self.joined(capped), dropped=self.dropped + new.dropped)

    @cached_property
    def positions(self) -> Ints:
        """For each row of the table, where it stands among these samples."""
        found = np.full(self.rows.max() + 1, -1)
        found[self.rows] = np.arange(len(self))
        return found

    def without_time(self) -> "Samples":
        schema, points = replace(self.schema, clock=None), np.ascontiguousarray(self.points[:, :-1])
        return replace(
            self, schema=schema, frame=self.frame.without_time(), points=points, places=self.places[:, :-1]
        )

    def by_domain(self) -> list["Samples"]:
        if self.domains is None or not self.schema.domains:
            return [self]
        labels = self.schema.domains.labels
        parts = [replace(self[self.domains == code], domain=labels[code]) for code in np.unique(self.domains)]
        for part in parts:
            try:
                self.drift.check(part.observations.basis)
            except GeogpError as error:
                raise GeogpError(f"in domain {part.domain}, {error.for_command}") from None
        return parts

    def report(self) -> Report:
        schema, drift, clock = self.schema, self.drift, self.schema.clock
        unit = "days" if clock and clock.year else "the column's unit"
        counts = {label: int((self.values == code).sum()) for code, label in enumerate(schema.classes)}
        return Report(
            value=schema.value,
            classes=counts if schema.outcome else ABSENT,
            mean=self.mean,
            drift=[drift.label(k) for k, term in enumerate(drift.terms) if term],
            inputs=list(schema.inputs.axes) if schema.inputs else ABSENT,
            smooth=[drift.names[k] for k in drift.curves] or ABSENT,
            samples=len(self),
            dropped=self.dropped,
            repeated=int(self.observations.repeats.sum()),
            crs=self.frame.crs.to_string() if self.frame.crs else None,
            distances=str(self.frame) + (f"; in time they are in {unit}" if clock else ""),
            time={"column": clock.name, "unit": unit} if clock else ABSENT,
        )
