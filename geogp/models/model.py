"""A fitted model: immutable, and holding its factorisation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.crs import converted, naming_its_crs
from geogp.coordinates.surfaces.meshes import is_mesh
from geogp.covariance.kernels import Kernel
from geogp.estimators.estimator import Estimator, GaussianProcess, conditioned
from geogp.models.notebook import as_html
from geogp.models.prediction.areas import over_polygons, realisations_over
from geogp.models.prediction.effects import effects_of
from geogp.models.prediction.layers import Layers, member_layers
from geogp.models.prediction.predicting import Prediction
from geogp.models.prediction.responses import slopes_of
from geogp.models.prediction.simulation_size import check_fits_in_memory
from geogp.models.requests import blocks_of
from geogp.models.small_domains import check_not_flat
from geogp.models.sources import without_folders
from geogp.models.updating import further_samples, own_rows, with_background
from geogp.options.clashes import (
    CLASS_BLOCKS,
    CLASSES,
    EXCEEDANCE,
    POLYGONS,
    SIMULATION,
    facts_of,
    is_set,
    refuse_clashes,
)
from geogp.options.declaring import takes
from geogp.options.jobs import PredictOptions
from geogp.runtime.arrays import Numbers
from geogp.runtime.errors import GeogpError, check_whole
from geogp.runtime.messages import listed, recorded_warnings, warn
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.samples.reading import as_table
from geogp.tables.columns import TYPED, WIDE, Table, as_dataset
from geogp.tables.stations import time_of
from geogp.targets.grid import Grid, blocks_over
from geogp.targets.layouts import GridOrTable, Layout, layout_of, split_layout
from geogp.targets.masking import region_of, warn_of_clipping, warn_of_cover
from geogp.targets.polygons import SHAPES, Polygons, is_polygons
from geogp.targets.records import as_wide, every_row
from geogp.targets.tiles import Tiles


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
        first, *_ = self._only.domain_models()
        if first.samples.schema.domains:
            raise GeogpError(
                f"each of the domains {listed(self._only.report().domains)} has a model of its own; "
                'see model.report["domains"].'
            )
        assert isinstance(first, GaussianProcess)
        return first.kernel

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
        inputs = self._first.samples.schema.inputs
        return list(inputs.labels) if inputs else []

    @property
    def block(self) -> list[float] | None:
        """The size of the blocks whose means it predicts, or None for points."""
        blocks = self._first.request.blocks
        return blocks.sizes if blocks else None

    def for_blocks(self, block: Numbers, discretisation: Numbers = None) -> "Model":
        """The same model, as if it had been fitted with this `block`. None gives one for points.

        Example:
            >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
            >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
            >>> model.for_blocks(100).block
            [100.0, 100.0]
        """
        refuse_clashes(
            self._first.samples.schema.facts | facts_of(block=block, discretisation=discretisation)
        )
        blocks = blocks_of(self._first.samples, block, discretisation)

        def with_blocks(estimator: Estimator) -> Estimator:
            return replace(estimator, request=replace(estimator.request, blocks=blocks))

        return Model(tuple(estimator.each(with_blocks) for estimator in self._estimators), self._warnings)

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
        (west, east), *others = samples.schema.extent.T[: len(samples.schema.plan)]
        box = np.array(list(product(np.linspace(west, east, 9), *others)))
        return blocks_over(box, samples.frame.crs, cell, bounds, rotation, origin, solid, mask)

    def times(self, *span: str, of: Table | None = None) -> np.ndarray:
        """Times for `predict`: from a first, perhaps to a last, perhaps by a step such as "6h" or "1month".

        Without a step they are the samples' times, and beyond those their usual step.
        With `of`, they are the distinct times of that table.

        Example:
            >>> stations = geogp.read_points("sample_data/daily_temperature.csv")
            >>> kernel = "nugget(1) + exponential(20, 900)"
            >>> model = geogp.fit(stations, "tmax", kernel, time="date", each_time=True)
            >>> model.times("2024-03-01", "2024-03-15", "7d").astype("datetime64[D]").astype(str).tolist()
            ['2024-03-01', '2024-03-08', '2024-03-15']
        """
        samples = self._first.samples
        clock = samples.schema.clock
        if not clock:
            raise GeogpError("--times needs a model that was fitted with --time.")
        days = np.unique(samples.places[:, -1] if of is None else clock.column(as_dataset(of)))
        days = days[np.isfinite(days)]
        return clock.span(span, days) if span else clock.from_days(days)

    @takes(PredictOptions, "predict")
    def predict(
        self, target: GridOrTable, mask: Any = None, *, chunks: Any = None, **keywords: Any
    ) -> xr.Dataset:
        """`estimate` and `variance` on a grid or a raster's cells, or appended to the rows of a table.

        For a GeoDataFrame of polygons they are of each one's mean, beside its `area`, its `total` and the
        `total_variance`. It runs on the Dask cluster whose client is open, if there is one. A `block` or a
        `below` takes the place of the model's own.

        Args:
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
            return self._over_polygons(target, self._resolved(keywords, mask, POLYGONS))
        if chunks is None:
            return self.predict_tiles(target, mask, **keywords).load()
        job, template = self._prediction(target, self._resolved(keywords, mask))
        return job.lazily(template, chunks)

    @takes(PredictOptions, "predict", as_in="predict")
    def predict_tiles(self, target: GridOrTable, mask: Any = None, **keywords: Any) -> Tiles:
        """As `predict`, but computed only as `geogp.write` takes it, so that memory stays flat.

        Example:
            >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
            >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
            >>> geogp.write(model.predict_tiles(model.grid(20)), "zinc.tif")
        """
        if is_polygons(target):
            return Tiles.of(self.predict(target, mask, **keywords))
        job, template = self._prediction(target, self._resolved(keywords, mask))
        return Tiles(template, tuple(job.names), job.parts)

    @takes(PredictOptions, "predict", as_in="predict")
    def complete(self, records: Table, mask: Any = None, **keywords: Any) -> xr.Dataset:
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
        if not schema.clock or keywords.get("times") is not None:
            raise GeogpError(
                "station records need --time, and keep their own times; for --times, give a target."
            )
        if time_of(records):
            return self.predict(records, mask, **keywords)
        whole = table if WIDE in table.encoding else every_row(table, schema, list(self._by_value))
        tiles = self.predict_tiles(whole, mask, **keywords)
        return (
            as_wide(tiles.load(), table, schema.value, list(tiles.layers))
            if WIDE in table.encoding
            else tiles.load()
        )

    def _resolved(self, keywords: Mapping[str, Any], mask: Any, *circumstances: str) -> PredictOptions:
        """The options of a prediction, which must also go with what the model is."""
        facts = {*circumstances, *self._first.samples.schema.facts}
        if self.block or keywords.get("block") is not None:
            facts |= {"--block", CLASS_BLOCKS} if CLASSES in facts else {"--block"}
        if is_set(keywords.get("cutoff")):
            facts.add(EXCEEDANCE)
        return PredictOptions.resolve({**keywords, "mask": mask}, *facts)

    def _over_polygons(self, target: Any, options: PredictOptions) -> xr.Dataset:
        polygons, job, layout = self._polygon_job(target, options)
        result = self._template(layout, over_polygons(job, polygons, layout))
        result.encoding[SHAPES] = polygons.shapes
        return result

    def _polygon_job(self, target: Any, options: PredictOptions) -> tuple[Polygons, Prediction, Layout]:
        """The polygons, the job at their nodes, and the layout of their result."""
        samples = self._first.samples
        polygons = Polygons.of(target, samples, options.discretisation)
        return polygons, self._job(polygons.nodes, options), layout_of(polygons.table, samples, options.times)

    def _prediction(self, target: GridOrTable, options: PredictOptions) -> tuple[Prediction, xr.Dataset]:
        """The job, and its result with empty layers."""
        model = self
        if options.block is not None or options.discretisation is not None:
            model = self.for_blocks(
                self.block if options.block is None else options.block, options.discretisation
            )
        job = model._job(target, options)
        empty = np.broadcast_to(np.nan, job.layout.shape)
        layers = {
            name: xr.Variable(job.layout.dimensions, empty, attributes)
            for name, attributes in job.names.items()
        }
        return job, model._template(job.layout, layers)

    def _job(self, target: GridOrTable, options: PredictOptions) -> Prediction:
        has_several = len(self._estimators) > 1
        by_prefix = {f"{value}_" * has_several: estimator for value, estimator in self._by_value.items()}
        layers = Layers.of(options, options.diagnostics, options.resource_class)
        samples = self._first.samples
        region = region_of(samples, options.mask, options.below)
        if region.within:
            region.within.closed()
        if isinstance(target, Grid):
            warn_of_cover(target, region)
            warn_of_clipping(target, options.mask)
        if options.sub_blocks is None:
            layout = layout_of(target, samples, options.times)
        else:
            layout = split_layout(target, samples, region, options.sub_blocks)
        return Prediction(by_prefix, layout, options.mask, options.max_distance, layers, region)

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
        discretisation: Numbers = None,
    ) -> xr.Dataset:
        """`realization` along a dimension `member`: equally likely maps that honour the samples.

        The same seed and targets give the same members, however many are asked for. For a GeoDataFrame of
        polygons, each realisation is the mean over a polygon, beside its `area`.

        Example:
            >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
            >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
            >>> members = model.simulate(model.grid(100), count=5, seed=1)
            >>> dict(members["realization"].sizes)
            {'member': 5, 'y': 40, 'x': 28}
        """
        check_whole("count", count)
        check_whole("seed", seed, 0)
        keywords = {"max_distance": max_distance, "times": times, "below": below, "sub_blocks": sub_blocks}
        if is_polygons(target):
            options = self._resolved(
                keywords | {"discretisation": discretisation}, mask, SIMULATION, POLYGONS
            )
            polygons, job, layout = self._polygon_job(target, options)
            check_fits_in_memory(job, count)
            drawn, beside = realisations_over(job, polygons, layout, count, seed)
        elif discretisation is not None:
            return self.for_blocks(self.block, discretisation).simulate(target, count, seed, mask, **keywords)
        else:
            job = self._job(target, self._resolved(keywords, mask, SIMULATION))
            check_fits_in_memory(job, count)
            layout, drawn = job.layout, job.realisations(count, seed)
            beside = {
                name: xr.Variable(layout.dimensions, layer, job.names[name])
                for name, layer in job.of_the_blocks().items()
            }
        result = self._template(layout, member_layers(job.estimators, drawn, layout) | beside)
        if is_polygons(target):
            result.encoding[SHAPES] = polygons.shapes
        return result.assign_attrs(seed=str(seed))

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
            further = [further_samples(table, estimator.samples) for estimator in self._estimators]
            for (value, estimator), new in zip(self._by_value.items(), further):
                if not (estimator.samples.values.any() or estimator.samples.schema.domains):
                    check_not_flat(self[value].kernel, new)
            estimators = conditioned(
                estimator.update(new) for estimator, new in zip(self._estimators, further)
            )
        return Model(estimators, tuple(dict.fromkeys([*self._warnings, *without_folders(warnings, samples)])))

    def with_background(self, background: xr.Dataset | xr.DataArray) -> "Model":
        """The same model, with another first guess for further samples and for the targets.

        Example:
            >>> gauges = geogp.read_points("sample_data/daily_rain.csv")
            >>> radar = geogp.read_grid("sample_data/daily_radar.nc")
            >>> model = geogp.fit(gauges, "rain", time="date", each_time=True, background=radar)
            >>> model.with_background(radar.isel(time=[-1])).report["background"]["by"]
            'ratios'
        """
        return Model(tuple(with_background(own, background) for own in self._estimators), self._warnings)

    def effects(self) -> xr.Dataset:
        """The `effect` of each `input` or drift variable `at` some of its values, with its `variance`.

        The others are held at their middle. In an additive model this is the input's component, plus a
        constant. It is of the scores after a transform, and of the latent field for classes. Domains add
        the dimension `domain`, and `each_time` adds `time`.

        With covariates or categories it is the mean estimate at some samples' places, in the value's unit,
        and `variance` says how much it differs among them. `importance` and each step's `label` are added.

        Example:
            >>> stations = geogp.read_points("sample_data/colorado_rain.csv")
            >>> model = geogp.fit(stations, "rain", "nugget + exponential", drift="elevation")
            >>> effects = model.effects()
            >>> effects["input"].values.tolist(), list(effects)
            (['elevation'], ['at', 'effect', 'variance', 'deciles'])
        """
        return effects_of(self._for_points()._only)

    def slopes(self) -> xr.Dataset:
        """For a series: how much the estimate changes at each `time` for one unit of each variable.

        Example:
            >>> stations = geogp.read_points("sample_data/daily_temperature.csv")
            >>> kernel = "nugget(1) + exponential(20, 900) | slopes"
            >>> model = geogp.fit(stations, "tmax", kernel, time="date", each_time=True, drift="elevation")
            >>> dict(model.slopes()["elevation"].sizes)
            {'time': 40}
        """
        by_value = {value: slopes_of(own) for value, own in self._for_points()._by_value.items()}
        if len(by_value) == 1:
            return next(iter(by_value.values()))
        return xr.Dataset({f"{value}_{name}": own[name] for value, own in by_value.items() for name in own})

    def _for_points(self) -> "Model":
        return self.for_blocks(None) if self.block else self

    def _template(self, layout: Layout, layers: dict[str, xr.Variable]) -> xr.Dataset:
        template, report = layout.template.copy(), self._report
        template.attrs = report.attributes | {"value": ", ".join(self._by_value)}
        clock = self._first.samples.schema.clock
        if clock:
            template.attrs["time_column"] = clock.name
        block = self.block
        if block:
            template.attrs["block"] = " ".join(f"{size:.12g}" for size in block)
        template.encoding = {key: item for key, item in layout.template.encoding.items() if key == TYPED}
        directions = self._first.directions()
        if len(directions):
            directions[:, :2] = converted(directions[:, :2], self._first.samples.frame.crs, layout.crs)
            template.encoding["directions"] = directions
        for name in layers:
            if name in layout.template.variables:
                kept = next(f"{name}_{k}" for k in range(1, 1000) if f"{name}_{k}" not in template.variables)
                warn(f'the targets already have a column "{name}", which is kept as "{kept}"')
                template = template.rename({name: kept})
        return naming_its_crs(template.assign(layers))

    @property
    def _summaries(self) -> list[Summary]:
        return [summary for estimator in self._estimators for summary in estimator.summaries()]

    def __repr__(self) -> str:
        return "\n".join(map(str, self._summaries))

    def _repr_html_(self) -> str:
        return as_html(self._summaries, self._warnings)
