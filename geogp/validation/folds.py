"""Which samples are left out together."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from geogp.inference.cokriging import distinct as distinct_rows
from geogp.runtime.arrays import Flags, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted
from geogp.samples.samples import Samples
from geogp.selection.holdout import Holdout
from geogp.tables import columns
from geogp.tables.labels import categories

_USUAL_FOLDS, _FEW_UNITS = 10, 20


@dataclass(frozen=True)
class Units:
    """The samples, groups or blocks that stay whole, numbered in the order that they are dealt to folds."""

    of_sample: Ints
    noun: str
    asked: int | str | None
    of_row: Ints | None = None  # The group of each row of the table, if they are groups.
    scored: Ints | None = None  # The samples that count in the scores, if not all do.

    @classmethod
    def of(
        cls,
        table: xr.Dataset,
        samples: Samples,
        folds: int | str | None,
        group: str | None,
        block_size: float | None,
    ) -> "Units":
        shuffled, codes, scored = np.random.default_rng(0).permutation, None, None
        units: Ints
        if group is not None:
            codes = categories(table, columns.find(table, group, "--group"))[0]
            units, noun = np.unique(codes[samples.rows], return_inverse=True)[1], "group"
        elif block_size is not None:
            if not 0 < block_size < np.inf:
                raise GeogpError(f"--block-size is {block_size:g}; it must be positive.")
            cells = np.floor((samples.places[:, :2] - samples.places[:, :2].min(axis=0)) / block_size)
            distinct, which = np.unique(cells, axis=0, return_inverse=True)
            units, noun = shuffled(len(distinct))[which.ravel()], "block"
        elif folds == "loo":
            units, noun = shuffled(len(samples)), "sample"
        else:
            holdout = Holdout.of(samples.observations)
            units, noun, scored = holdout.units, holdout.noun, holdout.scored
            if str(folds).isdecimal() and 1 < holdout.count < int(str(folds)) <= len(samples):
                folds = holdout.count
        count = int(units.max()) + 1
        if count < 2:
            raise GeogpError(
                f"there is only one {noun}, so nothing is left to predict it from; validation needs two."
            )
        if folds not in (None, "loo"):
            if not str(folds).isdecimal() or not 2 <= int(str(folds)) <= count:
                raise GeogpError(
                    f"--folds is {folds}; "
                    f"give loo, or a whole number from 2 to the {counted(count, noun)} there are."
                )
            folds = int(str(folds))
        return cls(units, noun, folds, codes, scored)

    @property
    def count(self) -> int:
        return int(self.of_sample.max()) + 1

    @property
    def is_scored(self) -> Flags:
        samples = np.arange(len(self.of_sample))
        return np.isin(samples, samples if self.scored is None else self.scored)

    def dealt(self, closed_form: bool) -> tuple[Ints, str]:
        """Each sample's fold, and the scheme in words.

        Unless asked, units go singly only where that is cheap.
        """
        folds = self.asked or ("loo" if closed_form or self.count <= _FEW_UNITS else _USUAL_FOLDS)
        if isinstance(folds, str):
            return self.of_sample, f"each of {counted(self.count, self.noun)} left out in turn"
        return self.of_sample % folds, f"{counted(self.count, self.noun)} left out in {folds} folds"


def with_sites(fold_of_row: Ints, samples: Samples, group_of_row: Ints | None) -> Ints:
    """With a fold for each row of only secondary values that shares a sample's place or group."""
    found, fold_of_sample = fold_of_row.copy(), fold_of_row[samples.rows]
    for other in samples.secondary:
        places = distinct_rows(np.vstack([samples.points, other.points]))[1]
        keys = [(places[: len(samples)], places[len(samples) :], other.rows)]
        if group_of_row is not None:
            rows = other.rows[other.rows < len(group_of_row)]
            keys.append((group_of_row[samples.rows] + 1, group_of_row[rows] + 1, rows))
        for ours, theirs, rows in keys:
            fold_of_key = np.full(max(ours.max(), theirs.max(initial=0)) + 1, -1)
            fold_of_key[ours] = fold_of_sample
            found[rows] = np.where(found[rows] < 0, fold_of_key[theirs], found[rows])
    return found
