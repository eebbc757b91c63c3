"""What a model was made from. With what was learned, that is enough to make it again without learning."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from geogp.geostat import columns
from geogp.geostat.crs import CRS_NAME
from geogp.geostat.options import Recipe
from geogp.geostat.samples import Samples


@dataclass(frozen=True)
class Origin:
    function: str  # "fit", "regress" or "classify".
    table: xr.Dataset
    values: list[str]
    model: str | None
    options: dict[str, Any]
    additions: list[xr.Dataset] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        function: str,
        table: xr.Dataset,
        gathered: dict[str, Samples],
        model: object,
        options: dict[str, Any],
        recipe: Recipe,
    ) -> "Origin":
        """The budget and the number of targets are pinned, since they settle the engine."""
        first = next(iter(gathered.values()))
        given = {
            name: item
            for name, item in options.items()
            if item is not None and name not in ("crs", "x", "y", "z")
        }
        given |= {"memory": recipe.request.memory, "targets": recipe.request.targets}
        if first.inputs:
            given["inputs"] = list(first.inputs.labels)
        origin = cls(function, table, list(gathered), None if model is None else str(model), given)
        return replace(origin, table=origin.needed(table, first))

    def needed(self, table: xr.Dataset, samples: Samples) -> xr.Dataset:
        """A copy of the columns that the model uses."""
        names = [
            *self.values,
            *samples.coordinates.values(),
            *columns.marked(table).values(),
            *samples.variables,
        ]
        names += [self.options[key] for key in ("error", "hole", "time", "exposure") if key in self.options]
        names += self.options.get("only", ())
        names += [samples.domains.name] if samples.domains else []
        kept = {columns.lookup(table, name) for name in names} | {CRS_NAME, *table.dims}
        found = table.drop_vars([name for name in table.variables if name not in kept]).copy(deep=True)
        found.encoding = {
            key: item for key, item in table.encoding.items() if key in ("source", columns.ON_A_LINE)
        }
        return found

    def with_addition(self, table: xr.Dataset, samples: Samples) -> "Origin":
        """Additions with the same columns are joined, so that a year of them is made again in one step."""
        new, earlier = self.needed(table, samples), list(self.additions)
        new = new.drop_vars(list(new.dims), errors="ignore").swap_dims({next(iter(new.dims)): "addition"})
        if earlier and _layout(earlier[-1]) == _layout(new):
            new = xr.concat(
                [earlier.pop(), new], "addition", data_vars="minimal", coords="minimal", compat="override"
            )
        return replace(self, additions=[*earlier, new])


def _layout(table: xr.Dataset) -> dict[Any, Any]:
    return {
        name: (np.dtype(v.dtype).kind.replace("i", "f"), v.attrs.get("crs_wkt"))
        for name, v in table.variables.items()
    }
