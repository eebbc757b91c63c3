"""What the user may ask of an engine."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geogp.covariance.model import Covariance
from geogp.engines.local import Search
from geogp.engines.targets import Blocks
from geogp.linalg.search.conditioning import NEAR, Conditioning, condition
from geogp.options.jobs import Options
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError, check_whole
from geogp.runtime.memory import default_budget
from geogp.runtime.messages import listed
from geogp.runtime.plugins import collected

USUAL_INDUCING, _USUAL_NEIGHBOURS = 500, 50


def engines() -> dict[str, Any]:
    """For each name that --engine takes, the function from a job to its plan."""
    return collected("geogp.engines", "ENGINES")


@dataclass(frozen=True)
class Request:
    engine: str = "auto"
    memory: float = field(default_factory=default_budget)
    targets: int = 100_000
    neighbours: int | None = None
    radius: float | None = None
    per_sector: int | None = None
    per_hole: int | None = None
    gridded: bool = False  # Whether the targets, like the samples, are cells of a grid.
    chunk: bool = False  # Whether it is one of many, whose seams make close tolerances pointless.
    rough: bool = False  # Whether the marginal was fitted, and so is known to a per cent at best.
    blocks: Blocks | None = None  # If the targets are.
    sweeps: bool = False  # Whether one model is factored many times, with other variances on the diagonal.
    inducing: int | None = None
    approximation: str | None = None
    optimise_inducing: bool = False
    places: Floats | None = None  # Of the inducing points, once they have been moved.

    @classmethod
    def of(cls, options: Options) -> "Request":
        """For the usual number of targets, which are points."""
        return cls(
            engine=options.engine or "auto",
            memory=options.memory or default_budget(),
            neighbours=options.neighbours,
            radius=options.radius,
            per_sector=options.per_sector,
            per_hole=options.per_hole,
            inducing=options.inducing,
            approximation=options.approximation,
            optimise_inducing=options.optimise_inducing,
        )

    def __post_init__(self) -> None:
        names = "auto", *engines()
        if self.engine not in names:
            raise GeogpError(f'there is no engine "{self.engine}"; use {listed(names, "or")}.')
        if self.inducing or self.approximation:
            object.__setattr__(self, "engine", "inducing")
        for name in ("neighbours", "per_sector", "per_hole", "inducing"):
            if (count := getattr(self, name)) is not None:
                check_whole(name.replace("_", "-"), count)
        if self.radius is not None and not self.radius > 0:
            raise GeogpError(f"--radius is {self.radius}; it must be positive.")

    @property
    def nodes(self) -> int:
        """Of each target."""
        return math.prod(self.blocks.counts) if self.blocks else 1

    @property
    def moving(self) -> bool:
        """Whether the classic moving neighbourhood is asked for."""
        return any((self.neighbours, self.radius, self.per_sector, self.per_hole))

    @property
    def may_be_rough(self) -> bool:
        """An engine that the user names keeps its full accuracy."""
        return self.rough and self.engine == "auto"

    @property
    def by_components(self) -> bool:
        return self.engine in ("statespace", "additive")

    @property
    def compact_only(self) -> bool:
        return self.engine in ("sparse", "cholmod")

    def for_targets(self, count: int | None) -> "Request":
        return self if count is None else replace(self, targets=count)

    def pinned(self) -> "Request":
        """With the defaults that bear on a result spelled out, for a saved model."""
        if self.engine == "inducing":
            return replace(
                self, inducing=self.inducing or USUAL_INDUCING, approximation=self.approximation or "fitc"
            )
        usual = _USUAL_NEIGHBOURS if self.moving and not self.per_sector else None
        return replace(self, neighbours=self.neighbours or usual)

    def search(self, holes: Ints | None, samples: int, dimension: int) -> Search | None:
        if not self.moving:
            return None
        # A search that can never be filled would go through every sample.
        by_sector = self.per_sector * 2 ** min(dimension, 3) if self.per_sector else samples
        by_hole = (
            samples if holes is None else int(np.bincount(holes).clip(max=self.per_hole or samples).sum())
        )
        wanted = self.neighbours or (by_sector if self.per_sector else _USUAL_NEIGHBOURS)
        count = min(wanted, by_sector, by_hole, samples)
        per_sector, per_hole = (int(min(quota or 0, samples)) for quota in (self.per_sector, self.per_hole))
        return Search(int(count), self.radius or np.inf, per_sector, per_hole, holes)


@dataclass(frozen=True)
class Job:
    """All that the choice of an engine depends on."""

    points: Floats
    error: Floats
    holes: Ints | None
    covariance: Covariance
    request: Request
    repeats: int = 1  # How many jobs like this one make up the whole.

    def conditioning(self, near: int = NEAR, most_terms: int | None = None) -> Conditioning:
        """The sets of a Vecchia approximation."""
        model = self.covariance
        return condition(
            model.search_coordinates(self.points), near, most_terms, model.variable_of(self.points)
        )
