"""`fit` and `regress`: from a table of samples to a model that predicts."""

from collections.abc import Sequence
from typing import Any

from geogp.covariance.kernels import Kernel
from geogp.engines.request import Request
from geogp.estimators.estimator import conditioned
from geogp.models.composing import estimators_of
from geogp.models.learners.regression import check_method
from geogp.models.learners.values import ValueLearner
from geogp.models.model import Model
from geogp.models.reading import as_implied, circumstances, samples_of, table_of, with_detection_rule
from geogp.models.requests import check_targets, request_of
from geogp.models.sources import without_folders
from geogp.options.declaring import takes
from geogp.options.jobs import Options
from geogp.runtime.messages import recorded_warnings
from geogp.tables.columns import Table


@takes(Options, "krige fit")
def fit(
    data: Table, value: str | Sequence[str] | None = None, model: str | Kernel | None = None, **keywords: Any
) -> Model:
    """Fit a kriging model to the column `value` of a Dataset, DataFrame or GeoDataFrame.

    A Dataset or a DataArray may have a dimension of stations and one of time, and is then a series.
    Dates in a frame's index are a column, which `time` can name.

    Args:
        value: A column, or several. Each gets its own model, and its name before its layers.
        model: Model text or kernels. What it leaves open is learned; without it, the structures and the
            distribution are chosen too.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> model = geogp.fit(soil, "zinc", "nugget + spherical", transform="log")
        >>> model.report["samples"], model.report["engine"]
        (155, 'dense')
        >>> result = model.predict(geogp.Grid.around(soil, cell=100))
        >>> round(float(result["estimate"].sel(x=179050, y=330850)), -1)
        720.0
    """
    names, keywords = as_implied(data, value, keywords)
    options = Options.resolve(keywords, *circumstances(names, model), jobs="krige fit")
    options = with_detection_rule(options, model, is_automatic=model is None and options.mean is None)
    return _fitted(data, names, model, options)


@takes(Options, "regress krige", as_in="krige")
def regress(data: Table, value: str, model: str | Kernel | None = None, **keywords: Any) -> Model:
    """Fit a model that predicts `value` from other columns, and shows their `effects`.

    The options for errors, transforms, limits, top cuts and engines are those of `fit`.

    Example:
        >>> stations = geogp.read_points("sample_data/colorado_rain.csv")
        >>> model = geogp.regress(stations, "rain", inputs=["lon", "lat", "elevation"], method="additive")
        >>> import pandas as pd
        >>> denver = pd.DataFrame({"lon": [-104.99], "lat": [39.74], "elevation": [1609]})
        >>> round(model.predict(denver)["estimate"].item())
        14
    """
    keywords["inputs"] = keywords.get("inputs") or "all"
    options = Options.resolve(keywords, *circumstances(value, model))
    check_method(options.method)
    return _fitted(data, value, model, options)


def _fitted(data: Table, value: str | Sequence[str], model: str | Kernel | None, options: Options) -> Model:
    Request.of(options)  # It checks the engine's options before the table is read.
    with recorded_warnings() as warnings:
        values = samples_of(table_of(data, options), value, options, model, takes_areas=True)
        check_targets(options, values[0])
        request = request_of(options, values[0])
        estimators = conditioned(estimators_of(values, model, request, options, ValueLearner(options)))
    return Model(estimators, without_folders(warnings, data, options.given))
