"""A table's columns as the axes of a model, in place of coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn
from geogp.tables import columns
from geogp.tables.labels import categories, codes_among

_MOST_LABELS, _MOST_AXES = 20, 300


@dataclass(frozen=True)
class Inputs:
    """Each column, with its labels if it holds text.

    A label is an axis of 0 and 1; two labels need only one.
    """

    labels: dict[str, tuple[str, ...]]

    @classmethod
    def of(
        cls, data: xr.Dataset, given: str | Sequence[str], others: Sequence[str], usable: Flags
    ) -> "Inputs":
        """With "all", every column but the `others`. Only the `usable` rows count."""
        everything = given == "all" and not columns.lookup(data, "all")
        wanted = [given] if isinstance(given, str) else given
        rest = [name for name in columns.column_names(data) if name not in others]
        names = rest if everything else [columns.find(data, name, "--inputs") for name in wanted]
        if clash := set(names) & set(others):
            raise GeogpError(f'"{clash.pop()}" is both the value and an input; leave it out of --inputs.')
        found: dict[str, tuple[str, ...]] = {}
        faults: dict[str, list[str]] = {}
        for name in names:
            cells = pd.Series(data[name].to_numpy()[usable]).replace("", None).dropna()
            distinct, worded = cells.nunique(), is_text(data[name], cells)
            if everything and len(cells) < usable.sum() / 2:
                faults.setdefault("are mostly empty", []).append(name)
            elif distinct < 2:
                faults.setdefault("are constant", []).append(name)
            elif cells.dtype.kind in "mM" or (
                worded and distinct > min(_MOST_LABELS, max(len(cells) / 2, 2))
            ):
                if not everything:
                    raise GeogpError(
                        f'the input "{name}" holds dates, or text with {distinct:,} different labels; '
                        f"an input needs numbers, or at most {_MOST_LABELS} labels that repeat."
                    )
                faults.setdefault("hold dates or many different texts", []).append(name)
            else:
                found[name] = categories(data, name)[1] if worded else ()
        for fault, some in faults.items():
            warn(f"left out the inputs that {fault}: {listed(some)}")
        if text := [name for name, labels in found.items() if labels]:
            warn(f"each label of {listed(text)} is an input of 0 or 1")
        inputs = cls(found)
        if not 0 < len(inputs.axes) <= _MOST_AXES:
            raise GeogpError(
                f"{columns.source_of(data)} has {counted(len(inputs.axes), 'usable input')}; "
                f"name from 1 to {_MOST_AXES} with --inputs."
            )
        return inputs

    @property
    def axes(self) -> dict[str, str]:
        """The column of each."""
        return {
            f"{name}={label}" if labels else name: name
            for name, labels in self.labels.items()
            for label in (labels[len(labels) == 2 :] or [""])
        }

    def values(self, data: xr.Dataset) -> dict[str, xr.Variable]:
        """Along each axis, from a table or from the layers of a grid. An unknown label is missing."""
        if missing := [name for name in self.labels if not columns.lookup(data, name)]:
            raise GeogpError(
                f"{columns.source_of(data)} lacks the inputs {listed(missing)}; give it the samples' columns."
            )
        found: list[xr.Variable] = []
        for name, labels in self.labels.items():
            column = data[own := str(columns.lookup(data, name))]
            if labels:
                codes = codes_among(column.to_numpy().ravel(), labels).reshape(column.shape)
                arrays: list[Floats] = [
                    np.where(codes < 0, np.nan, codes == k) for k in range(len(labels) == 2, len(labels))
                ]
            else:
                arrays = [columns.numbers(data, own) if column.ndim == 1 else column.to_numpy().astype(float)]
            found += [xr.Variable(column.dims, array) for array in arrays]
        return dict(zip(self.axes, found))


def is_text(column: xr.DataArray, cells: pd.Series) -> bool:
    """Numbers with a few slips are still numbers, and the slips are errors."""
    return (
        cells.dtype.kind not in "fiubmM"
        and columns.DOUBT not in column.encoding
        and pd.to_numeric(cells.astype(str).str.lstrip("<>≤≥= "), errors="coerce").notna().mean() < 0.5
    )
