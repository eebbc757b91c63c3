"""Values that are classes, a side of a cut-off, or counts."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from geogp.inference.latent.likelihoods import LIKELIHOODS
from geogp.options.jobs import ClassOptions
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn
from geogp.tables import columns
from geogp.tables.labels import categories, codes_among, texts

_MOST_CLASSES = 20


@dataclass(frozen=True)
class Outcome:
    classes: tuple[str, ...]  # Empty for counts.
    cutoff: float | None = None
    exposure: str | None = None  # The column that counts are in proportion to.

    @classmethod
    def of(cls, data: xr.Dataset, value: str, options: ClassOptions) -> "Outcome":
        if is_counts(options):
            if options.likelihood not in (None, *_of_counts()):
                raise GeogpError("--exposure is for counts; leave out --likelihood, or give poisson.")
            name = options.exposure and columns.find(data, options.exposure, "--exposure")
            outcome = cls((), exposure=name)
            if not np.nansum(outcome.read(data, value)[0]):
                raise GeogpError(f'every count of "{value}" is zero, so there is no rate to map.')
            return outcome
        cutoff = options.cutoff
        if cutoff is None:
            return cls(_labels(data, value))
        values = columns.numbers(data, value, options.below_detection or "half")
        if np.isfinite(values).any() and not np.nanmin(values) <= cutoff < np.nanmax(values):
            raise GeogpError(
                f'"{value}" runs from {np.nanmin(values):g} to {np.nanmax(values):g}, '
                f"so --cutoff {cutoff:g} leaves one class only; choose one in between."
            )
        return cls((f"at most {cutoff:g}", f"above {cutoff:g}"), cutoff)

    def read(
        self, data: xr.Dataset, value: str, below_detection: str = "half"
    ) -> tuple[Floats, Floats | None]:
        """Each row's place among the classes, or its count, with NaN if it has none; and its exposure."""
        if not self.classes:
            return _counts(data, value, self.exposure)
        if self.cutoff is not None:
            values = columns.numbers(data, value, below_detection)
            return np.where(np.isnan(values), np.nan, values > self.cutoff), None
        codes = codes_among(cells := texts(_without_codes(data, value), value), self.classes)
        if (unknown := (codes < 0) & (cells != "")).any():
            raise GeogpError(
                f'{columns.source_of(data)} has the class "{cells[unknown][0]}" '
                f"in row {columns.row_of(data, unknown)}, "
                f"and the model knows only {listed(self.classes)}; correct it, or fit again with all samples."
            )
        return np.where(codes < 0, np.nan, codes), None


def is_counts(options: ClassOptions) -> bool:
    return options.exposure is not None or options.likelihood in _of_counts()


def _of_counts() -> list[str]:
    return [name for name, likelihood in LIKELIHOODS.items() if likelihood.of_counts]


def _without_codes(data: xr.Dataset, value: str) -> xr.Dataset:
    """So that −999 is no class."""
    if data[value].dtype.kind not in "fi":
        return data
    return data.assign({value: data[value].copy(data=columns.numbers(data, value))})


def _labels(data: xr.Dataset, value: str) -> tuple[str, ...]:
    labels = categories(_without_codes(data, value), value)[1]
    if len(labels) > _MOST_CLASSES:
        raise GeogpError(
            f'"{value}" has {len(labels):,} different values, and the limit is {_MOST_CLASSES} classes; '
            "for grades pass --cutoff, and for counts --likelihood poisson."
        )
    if len(labels) > 6 and data[value].dtype.kind in "fi":
        warn(
            f'each of the {len(labels)} numbers of "{value}" is taken as a class; '
            f"for grades pass --cutoff, and for counts --likelihood poisson"
        )
    if len(labels) < 2:
        raise GeogpError(
            f'"{value}" has only {f"one class, {labels[0]}" if labels else "empty cells"}; '
            "it needs two or more."
        )
    return labels


def _counts(data: xr.Dataset, value: str, name: str | None) -> tuple[Floats, Floats]:
    counts = columns.numbers(data, value)
    name = name and columns.find(data, name, "--exposure")
    exposure = columns.numbers(data, name) if name else np.ones(len(counts))
    for wrong, fault in (
        ((counts < 0) | (counts % 1 > 0), f'"{value}" is not a whole number from 0'),
        ((exposure < 0) | ((exposure == 0) & (counts > 0)), f'the exposure "{name}" is not positive'),
    ):
        if wrong.any():
            raise GeogpError(
                f"in row {columns.row_of(data, wrong)} of {columns.source_of(data)}, {fault}; correct it."
            )
    if (lost := ~(exposure > 0) & np.isfinite(counts)).any():
        warn(f"{counted(lost.sum(), 'count')} with no exposure are taken as empty")
    return np.where(lost, np.nan, counts), exposure
