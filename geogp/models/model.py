"""A fitted model: immutable, and holding its factorisation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, TypedDict, Unpack, cast

import numpy as np
import xarray as xr

from geogp.coordinates.crs import converted, naming_its_crs
from geogp.coordinates.surfaces.meshes import is_mesh
from geogp.covariance.kernels import Kernel
from geogp.estimators.estimator import Estimator, conditioned
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.models.notebook import as_html
from geogp.models.options import blocks_of
from geogp.models.prediction.areas import over_polygons
from geogp.models.prediction.effects import effects_of
from geogp.models.prediction.layers import Layers
from geogp.models.prediction.predicting import Prediction
from geogp.models.prediction.simulation_size import check_fits_in_memory
from geogp.models.small_domains import check_not_flat
from geogp.models.sources import without_folders
from geogp.models.updating import further_samples, own_rows
from geogp.runtime.arrays import Numbers
from geogp.runtime.errors import GeogpError, check_whole
from geogp.runtime.messages import listed, recorded_warnings, warn
from geogp.runtime.report import Report
from geogp.samples.reading import as_table
from geogp.tables.columns import TYPED, WIDE, Table, as_dataset
from geogp.targets.grid import Grid, blocks_over
from geogp.targets.layouts import GridOrTable, Layout, layout_of, split_layout
from geogp.targets.masking import region_of, warn_of_clipping, warn_of_cover
from geogp.targets.polygons import SHAPES, Polygons, is_polygons
from geogp.targets.records import as_wide, every_row
from geogp.targets.tiles import MEMBER, Tiles


class PredictOptions(TypedDict, total=False):
    """`Model.predict` describes them."""

    max_distance: Numbers
    times: Any
    quantiles: Numbers
    cutoff: Numbers
    block: Numbers
    discretisation: Numbers
    below: Any
    sub_blocks: Numbers
    diagnostics: bool
    resource_class: Mapping[str, str] | None


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """The result of `geogp.fit`. Printing it gives a summary. Of several values, `model["fe"]` gives one.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
        >>> print(model.kernel)
        nugget(25000) + spherical(sill=135000, range=830)
        >>> model.report["kriging"], round(model.log_likelihood)
        ('ordinary', -1074)
        >>> model.samples["zinc"].size, model.inputs, model.block
        (155, [], None)
    """

    _estimators: tuple[Estimator, ...]  # One a value.
    _warnings: tuple[str, ...]

    def __getitem__(self, value: str) -> "Model":
        if value not in self._by_value:
            raise GeogpError(f'the model has no value "{value}"; it has {listed(self._by_value)}.')
        return Model((self._by_value[value],), self._warnings)

    @property
    def _by_value(self) -> dict[str, Estimator]:
        return {estimator.samples.schema.value: estimator for estimator in self._estimators}

    @property
    def _first(self) -> Estimator:
        """For what all values share, such as the axes and the block."""
        return self._estimators[0]

    @property
    def _only(self) -> Estimator:
        first, *others = self._by_value
        if others:
            raise GeogpError(
                f'the model has the values {listed(self._by_value)}; pick one, as in model["{first}"].'
            )
        return self._first

    @property
    def _report(self) -> Report:
        parts = {value: estimator.report() for value, estimator in self._by_value.items()}
        whole = (
            next(iter(parts.values())) if len(parts) == 1 else Report.combined(parts) | Report(values=parts)
        )
        return whole.finished(self._warnings)

    @property
    def kernel(self) -> Kernel:
        """The covariance model, with every value known. `str` of it is the model text, up to any "|"."""
        if domains := (report := self._only.report()).domains:
            raise GeogpError(
                f'each of the domains {listed(domains)} has a model of its own; see model.report["domains"].'
            )
        return cast(Kernel, ModelSpec.of(str(report.model)).kernel)

    @property
    def log_likelihood(self) -> float:
        """The restricted (REML) log likelihood; for simple kriging, the plain one. Several values add up."""
        return self.report["log_likelihood"]

    @property
    def report(self) -> dict[str, Any]:
        """What was fitted and how, as the command's --report has it."""
        return self._report.to_dict()

    @property
    def samples(self) -> xr.Dataset:
        """The coordinates and values that the model holds, after any top cut, as a table for `plot_map`."""
        return as_table([estimator.samples for estimator in self._estimators])

    @property
    def inputs(self) -> list[str]:
        """The columns that stand in for coordinates, if any do."""
        return list(inputs.labels) if (inputs := self._first.samples.schema.inputs) else []

    @property
    def block(self) -> list[float] | None:
        """The size of the blocks whose means it predicts, or None for points."""
        return blocks.sizes if (blocks := self._first.request.blocks) else None

    def for_blocks(self, block: Numbers, discretisation: Numbers = None) -> "Model":
        """The same model, as if it had been fitted with this `block`. None gives one for points.

        Example:
            >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
            >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
            >>> model.for_blocks(100).block
            [100.0, 100.0]
        """
        blocks = blocks_of(self._first.samples, block, discretisation)
        changed = (
            own.each(lambda e: replace(e, request=replace(e.request, blocks=blocks)))
            for own in self._estimators
        )
        return Model(tuple(changed), self._warnings)

    def grid(
        self,
        cell: float | Sequence[float],
        bounds: Sequence[float] | None = None,
        *,
        rotation: Numbers = None,
        origin: Numbers = None,
        solid: Any = None,
        mask: Any = None,
    ) -> Grid:
        """As `Grid.around` for the table that was first fitted, so that `update` never moves the cells.

        Example:
            >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
            >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
            >>> model.grid(100)
            Grid(28 × 40 cells of 100 × 100, Amersfoort / RD New)
        """
        samples = self._first.samples
        if samples.schema.inputs or samples.schema.extent is None:
            raise GeogpError(
                "a model of inputs has no coordinates for --cell; give a table (--at), or layers (--like)."
            )
        if solid is None and not is_mesh(mask) and (domains := samples.schema.domains) and domains.solids:
            solid = dict(zip(domains.labels, domains.solids))
        # Two longitudes alone would not say which way round the globe the box goes.
        (west, east), *others = samples.schema.extent.T
        box = np.array(list(product(np.linspace(west, east, 9), *others)))
        return blocks_over(box, samples.frame.crs, cell, bounds, rotation, origin, solid, mask)

    def times(self, *span: str) -> np.ndarray:
        """Times for `predict`: from a first, perhaps to a last, perhaps by a step such as "6h" or "1month".

        Without a step they are the samples' times, and beyond those their usual step.

        Example:
            >>> stations = geogp.read_points("sample_data/daily_temperature.csv")
            >>> kernel = "nugget(1) + exponential(20, 900)"
            >>> model = geogp.fit(stations, "tmax", kernel, time="date", each_time=True)
            >>> model.times("2024-03-01", "2024-03-15", "7d").astype("datetime64[D]").astype(str).tolist()
            ['2024-03-01', '2024-03-08', '2024-03-15']
        """
        if not (clock := (samples := self._first.samples).schema.clock):
            raise GeogpError("--times needs a model that was fitted with --time.")
        days = np.unique(samples.places[:, -1])
        return clock.span(span, days) if span else clock.from_days(days)

    def predict(
        self, target: GridOrTable, mask: Any = None, *, chunks: Any = None, **options: Unpack[PredictOptions]
    ) -> xr.Dataset:
        """`estimate` and `variance` on a grid or a raster's cells, or appended to the rows of a table.

        For a GeoDataFrame of polygons they are of each one's mean, beside its `area`, its `total` and the
        `total_variance`. It runs on the Dask cluster whose client is open, if there is one.

        Args:
            mask: Polygons, a solid, or a raster that is non-zero inside. Targets outside stay empty.
            max_distance: Targets further than this from every sample stay empty. A second number is for
                height.
            times: When to predict, if the target has no times. The default is the samples' times.
            quantiles: Probabilities, each of which adds a layer such as `quantile_0.05`.
            cutoff: Values, each of which adds the probability of exceeding it, such as `above_2.5`.
            block, discretisation: Predict the means of blocks, as `for_blocks` does.
            below: A mesh or a raster of the ground, in place of the model's. With it or with solids, the
                layer `fraction` is the share of each block that counts.
            sub_blocks: Splits each block at a contact into so many parts along its edges. The result is then
                a table, with the sizes `dx`, `dy` and `dz`.
            diagnostics: Adds `samples`, `holes`, `distance`, `slope_of_regression` and `kriging_efficiency`.
            resource_class: Rules on the layers, as in {"measured": "distance < 40, holes >= 3"}. Each target
                takes the first `class` whose rules it meets.
            chunks: Gives a lazy result of Dask arrays: a size, a size by dimension, or "auto".

        Example:
            >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
            >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
            >>> result = model.predict(model.grid(100), quantiles=[0.95], cutoff=[500])
            >>> for name, layer in result.sel(x=179050, y=330850).items():
            ...     print(name, round(layer.item(), 2))
            estimate 745.21
            variance 39108.67
            quantile_0.95 1070.49
            above_500 0.89
        """
        if is_polygons(target):
            return self._over(target, mask, **options)
        if chunks is None:
            return self.predict_tiles(target, mask, **options).load()
        job, template = self._prediction(target, mask, **options)
        return job.lazily(template, chunks)

    def predict_tiles(
        self, target: GridOrTable, mask: Any = None, **options: Unpack[PredictOptions]
    ) -> Tiles:
        """As `predict`, but computed only as `geogp.write` takes it, so that memory stays flat.

        Example:
            >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
            >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
            >>> geogp.write(model.predict_tiles(model.grid(20)), "zinc.tif")
        """
        if is_polygons(target):
            return Tiles.of(self._over(target, mask, **options))
        job, template = self._prediction(target, mask, **options)
        return Tiles(template, tuple(job.names), job.parts)

    def complete(self, records: Table, mask: Any = None, **options: Unpack[PredictOptions]) -> xr.Dataset:
        """Station records with their gaps filled, in the table's own shape.

        A long table gains the layers, and a row for each station at each time that it lacks. One that was
        read with a column a station comes back so, followed by columns such as `STATION_variance`.
        The options are those of `predict`, except `times` and `sub_blocks`.

        Example:
            >>> stations = geogp.read_points("sample_data/daily_temperature.csv")
            >>> kernel = "nugget(1) + exponential(20, 900)"
            >>> model = geogp.fit(stations, "tmax", kernel, time="date", each_time=True)
            >>> stations["tmax"].size, model.complete(stations)["estimate"].size
            (1717, 1800)
        """
        schema, table = self._first.samples.schema, as_dataset(records)
        if not schema.clock or options.get("times") is not None:
            raise GeogpError(
                "station records need --time, and keep their own times; for --times, give a target."
            )
        whole = table if WIDE in table.encoding else every_row(table, schema, list(self._by_value))
        tiles = self.predict_tiles(whole, mask, **options)
        return (
            as_wide(tiles.load(), table, schema.value, list(tiles.layers))
            if WIDE in table.encoding
            else tiles.load()
        )

    def _over(self, target: Any, mask: Any, discretisation: Numbers = None, **options: Any) -> xr.Dataset:
        polygons = Polygons.of(target, samples := self._first.samples, discretisation)
        job, layout = (
            self._prediction(polygons.nodes, mask, **options)[0],
            layout_of(polygons.table, samples, options.get("times")),
        )
        result = self._template(layout, over_polygons(job, polygons, layout))
        result.encoding[SHAPES] = polygons.shapes
        return result

    def _prediction(
        self,
        target: GridOrTable,
        mask: Any,
        max_distance: Numbers = None,
        times: Any = None,
        quantiles: Numbers = None,
        cutoff: Numbers = None,
        block: Numbers = None,
        discretisation: Numbers = None,
        below: Any = None,
        sub_blocks: Numbers = None,
        diagnostics: bool = False,
        resource_class: Mapping[str, str] | None = None,
    ) -> tuple[Prediction, xr.Dataset]:
        size = self.block if block is None else block
        model = self if block is discretisation is None else self.for_blocks(size, discretisation)
        wanted = Layers.of(quantiles, cutoff, diagnostics, resource_class)
        job = model._job(target, mask, max_distance, times, wanted, below, sub_blocks)
        empty = np.broadcast_to(np.nan, job.layout.shape)
        layers = {name: xr.Variable(job.layout.dimensions, empty, own) for name, own in job.names.items()}
        return job, model._template(job.layout, layers)

    def _job(
        self,
        target: GridOrTable,
        mask: Any,
        max_distance: Numbers,
        times: Any,
        layers: Layers,
        below: Any,
        sub_blocks: Numbers,
    ) -> Prediction:
        named = {f"{value}_" * (len(self._estimators) > 1): own for value, own in self._by_value.items()}
        region = region_of(samples := self._first.samples, mask, below)
        if region.within:
            region.within.closed()
        if isinstance(target, Grid):
            warn_of_cover(target, region)
            warn_of_clipping(target, mask)
        layout = (
            layout_of(target, samples, times)
            if sub_blocks is None
            else split_layout(target, samples, region, sub_blocks)
        )
        return Prediction(named, layout, mask, max_distance, layers, region)

    def simulate(
        self,
        target: GridOrTable,
        count: int,
        seed: int,
        mask: Any = None,
        *,
        max_distance: Numbers = None,
        times: Any = None,
        below: Any = None,
        sub_blocks: Numbers = None,
    ) -> xr.Dataset:
        """`realization` along a dimension `member`: equally likely maps that honour the samples.

        The same seed and targets give the same members, however many are asked for.

        Example:
            >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
            >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
            >>> members = model.simulate(model.grid(100), count=5, seed=1)
            >>> dict(members["realization"].sizes)
            {'member': 5, 'y': 40, 'x': 28}
        """
        check_whole("count", count)
        check_whole("seed", seed, 0)
        job = self._job(target, mask, max_distance, times, Layers({}, {}), below, sub_blocks)
        check_fits_in_memory(job, count)
        layout = job.layout
        numbers = np.arange(1, count + 1, dtype=np.int32)
        layers = {MEMBER: xr.Variable(MEMBER, numbers, {"standard_name": "realization", "units": "1"})}
        for (prefix, estimator), members in zip(job.estimators.items(), job.realisations(count, seed)):
            own = (schema := estimator.samples.schema).attributes
            attributes = own | {"long_name": f"realisation of {own.get('long_name', schema.value)}"}
            layers[prefix + "realization"] = xr.Variable(
                (MEMBER, *layout.dimensions), members.reshape(count, *layout.shape), attributes
            )
        layers |= {
            name: xr.Variable(layout.dimensions, own, job.names[name])
            for name, own in job.of_the_blocks().items()
        }
        return self._template(layout, layers).assign_attrs(seed=str(seed))

    def update(self, samples: Table) -> "Model":
        """A new model that also has these samples, under the same parameters, top cut and transform.

        Rows that it holds already are passed over. In a series, a row replaces any at its place and time.

        Example:
            >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
            >>> model = geogp.fit(soil.isel(point=slice(100)), "zinc", "nugget + spherical")
            >>> model.update(soil.isel(point=slice(100, None))).report["samples"]
            155
        """
        with recorded_warnings() as warnings:
            table = own_rows(as_dataset(samples), self._first.samples.schema.only)
            further = [further_samples(table, own.samples) for own in self._estimators]
            for own, new in zip(self._estimators, further):
                if not (own.samples.values.any() or own.samples.schema.domains):
                    check_not_flat(ModelSpec.of(own.report().model).kernel, new)
            estimators = conditioned(own.update(new) for own, new in zip(self._estimators, further))
        return Model(estimators, tuple(dict.fromkeys([*self._warnings, *without_folders(warnings, samples)])))

    def effects(self) -> xr.Dataset:
        """The `effect` of each `input` or drift variable `at` some of its values, with its `variance`.

        The others are held at their middle. In an additive model this is the input's component, plus a
        constant. It is of the scores after a transform, and of the latent field for classes.

        Example:
            >>> stations = geogp.read_points("sample_data/colorado_rain.csv")
            >>> model = geogp.fit(stations, "rain", "nugget + exponential", drift="elevation")
            >>> effects = model.effects()
            >>> effects["input"].values.tolist(), list(effects)
            (['elevation'], ['at', 'effect', 'variance', 'deciles'])
        """
        return effects_of(self._only)

    def _template(self, layout: Layout, layers: dict[str, xr.Variable]) -> xr.Dataset:
        template, report = layout.template.copy(), self._report
        template.attrs = report.attributes | {"value": ", ".join(self._by_value)}
        if clock := self._first.samples.schema.clock:
            template.attrs["time_column"] = clock.name
        if block := self.block:
            template.attrs["block"] = " ".join(f"{size:.12g}" for size in block)
        template.encoding = {key: item for key, item in layout.template.encoding.items() if key == TYPED}
        if len(directions := self._first.directions()):
            directions[:, :2] = converted(directions[:, :2], self._first.samples.frame.crs, layout.crs)
            template.encoding["directions"] = directions
        for name in layers:
            if name in layout.template.variables:
                kept = next(f"{name}_{k}" for k in range(1, 1000) if f"{name}_{k}" not in template.variables)
                warn(f'the targets already have a column "{name}", which is kept as "{kept}"')
                template = template.rename({name: kept})
        return naming_its_crs(template.assign(layers))

    def __repr__(self) -> str:
        return "\n".join(map(str, self._estimators))

    def _repr_html_(self) -> str:
        return as_html(repr(self), self._warnings)
