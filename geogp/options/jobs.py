"""The options of each kind of job, put together from the sections."""

from dataclasses import dataclass

from geogp.options import clashes
from geogp.options.engines import EngineOptions, NeighbourhoodOptions
from geogp.options.models import DistributionOptions, MethodOptions, ModelOptions, OutcomeOptions
from geogp.options.samples import DomainOptions, InputOptions, SeriesOptions
from geogp.options.studies import CurveOptions, FoldOptions, LagOptions
from geogp.options.targets import (
    BlockOptions,
    BlockResultOptions,
    GapOptions,
    LayerOptions,
    MaskOptions,
    TargetTimeOptions,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Options(
    InputOptions,
    SeriesOptions,
    ModelOptions,
    DistributionOptions,
    DomainOptions,
    MethodOptions,
    BlockOptions,
    NeighbourhoodOptions,
    EngineOptions,
):
    """All that fitting a model may be told."""

    @property
    def facts(self) -> set[str]:
        is_forced = self.engine not in (None, "auto")
        is_seasonal = self.time is not None and "seasonal" in self.drift.variables
        derived = {
            f"--transform {self.transform}": self.transform is not None,
            clashes.DRIFT_COLUMN: bool(self.drift.variables),
            clashes.SEASONAL_DRIFT: is_seasonal,
            clashes.NOT_NEIGHBOURS: is_forced and self.engine != "neighbours",
            clashes.NOT_INDUCING: is_forced and self.engine != "inducing",
            clashes.NOT_THE_METHOD: is_forced and self.engine != self.method,
        }
        return super().facts | {fact for fact, holds in derived.items() if holds}


@dataclass(frozen=True, eq=False, kw_only=True)
class ClassOptions(OutcomeOptions, Options):
    """With those of classes and counts."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ValidationOptions(FoldOptions, ClassOptions):
    """With those that say what is left out."""


@dataclass(frozen=True, eq=False, kw_only=True)
class VariogramOptions(LagOptions, CurveOptions, Options):
    """With those that say which pairs make each class, and how a model is fitted to them."""


@dataclass(frozen=True, eq=False, kw_only=True)
class GridOptions(GapOptions, MaskOptions, Options):
    """With those that say which cells of a grid are gaps."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FillOptions(LayerOptions, GridOptions):
    """With those that say which layers to make."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PredictOptions(MaskOptions, TargetTimeOptions, LayerOptions, BlockOptions, BlockResultOptions):
    """All that a fitted model may be told when it predicts or simulates."""
