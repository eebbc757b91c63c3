"""Kriging as a scikit-learn regressor. Nothing else in geogp needs that library."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from geogp.covariance.kernels import Kernel
from geogp.models.fitting import fit
from geogp.options.parsing import split_drift
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import recorded_warnings, warn
from geogp.tables.columns import SETTLED

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'geogp.sklearn needs scikit-learn 1.6 or later; run pip install "scikit-learn>=1.6".'
    ) from error


class Kriging(RegressorMixin, BaseEstimator):
    """A scikit-learn regressor on coordinates. Once fitted, `model_` is its `geogp.Model`.

    One, two or three columns are x, y and z, in that order. More are inputs, as `geogp.regress` takes them.
    The parameters are those of `geogp.fit`.

    Args:
        drift: "linear" or "quadratic"; or names of a DataFrame's columns, which are then no coordinates.
        covariates: Names of a DataFrame's columns, or positions in an array, which are then no coordinates.
        transformation: The `transform` of `geogp.fit`. In scikit-learn, that name marks a transformer.

    Example:
        >>> from geogp.sklearn import Kriging
        >>> X, y = [[0, 0], [10, 0], [0, 10], [10, 10]], [1.0, 2.0, 3.0, 4.0]
        >>> kriging = Kriging("spherical(1, 20)").fit(X, y)
        >>> print(kriging.model_.kernel)
        spherical(sill=1, range=20)
    """

    def __init__(
        self,
        model: str | Kernel | None = None,
        *,
        crs: object = None,
        mean: float | None = None,
        drift: str | Sequence[str] | None = None,
        covariates: str | Sequence[str | int] | None = None,
        transformation: str | None = None,
        variance: str | None = None,
        limits: Sequence[float | None] | None = None,
        top_cut: float | str | None = None,
        anisotropy: str | None = None,
        neighbours: int | None = None,
        radius: float | None = None,
        priors: bool = True,
        engine: str | None = None,
        memory: str | float | None = None,
    ) -> None:
        self.model = model
        self.crs = crs
        self.mean = mean
        self.drift = drift
        self.covariates = covariates
        self.transformation = transformation
        self.variance = variance
        self.limits = limits
        self.top_cut = top_cut
        self.anisotropy = anisotropy
        self.neighbours = neighbours
        self.radius = radius
        self.priors = priors
        self.engine = engine
        self.memory = memory

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn what the model leaves open from the values `y` at the rows of `X`.

        Example:
            >>> from geogp.sklearn import Kriging
            >>> X, y = [[0, 0], [10, 0], [0, 10], [10, 10]], [1.0, 2.0, 3.0, 4.0]
            >>> Kriging("spherical(1, 20)").fit(X, y).n_features_in_
            2
        """
        places, values = validate_data(self, X, y, y_numeric=True, ensure_min_samples=2, **self._kinds)
        columns, value = self._columns(places), "value"
        while value in columns:
            value += "_"
        options = {name: getattr(self, name) for name in Kriging._get_param_names()}
        options["transform"] = options.pop("transformation")
        given = [self.covariates] if isinstance(self.covariates, str) else self.covariates or []
        by_position = dict(enumerate(columns))
        options["covariates"] = [
            by_position.get(own, str(own)) if isinstance(own, int) else own for own in given
        ] or None
        variables = [*split_drift(self.drift).variables, *(options["covariates"] or ())]
        options |= self._axes([name for name in columns if name not in variables])
        with _in_own_words():
            self.model_ = fit(_table(columns | {value: values}), value, **options)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """The estimate at each row of `X`; with `return_std`, also its standard deviation.

        Example:
            >>> from geogp.sklearn import Kriging
            >>> X, y = [[0, 0], [10, 0], [0, 10], [10, 10]], [1.0, 2.0, 3.0, 4.0]
            >>> kriging = Kriging("spherical(1, 20)").fit(X, y)
            >>> estimate, deviation = kriging.predict([[5, 5]], return_std=True)
            >>> estimate.round(2), deviation.round(2)
            (array([2.5]), array([0.67]))
        """
        check_is_fitted(self, "model_")
        places = validate_data(self, X, reset=False, **self._kinds)
        result = self.model_.predict(_table(self._columns(places)))
        estimate = result["estimate"].to_numpy()
        return (estimate, np.sqrt(result["variance"].to_numpy())) if return_std else estimate

    @property
    def _kinds(self) -> dict[str, Any]:
        """What X may hold. Covariates may be labels, and may have gaps."""
        return {"dtype": None, "ensure_all_finite": "allow-nan"} if self.covariates else {"dtype": np.float64}

    def _columns(self, places: Floats) -> dict[str, Floats]:
        count = places.shape[1]
        unnamed = "xyz" if count <= 3 else [f"x{k}" for k in range(count)]
        columns = pd.DataFrame(places, columns=list(getattr(self, "feature_names_in_", unnamed))[:count])
        return {str(name): column.to_numpy() for name, column in columns.infer_objects().items()}

    def _axes(self, names: list[str]) -> dict[str, Any]:
        """The options of `geogp.fit` that make these columns the axes of the model."""
        if not names:
            raise GeogpError("every column of X is a drift; add the coordinates to X.")
        if len(names) <= 3:
            return {"y": "none"} | dict(zip("xyz", names))
        if self.crs is not None or self.covariates or split_drift(self.drift).variables:
            raise GeogpError(
                f"X has {len(names)} columns that are no drift, but --crs and a --drift column go with at "
                "most three coordinates; leave those options out, or name the other columns in --drift."
            )
        return {"inputs": names}


@contextmanager
def _in_own_words() -> Iterator[None]:
    """Messages name `transformation`, and a search does not say at each fit that X has no CRS."""
    renamed = partial(re.sub, r"--transform\b", "--transformation")
    try:
        with recorded_warnings(quietly=True) as warnings:
            yield
    except GeogpError as error:
        raise type(error)(renamed(error.for_command)).with_traceback(error.__traceback__) from None
    finally:
        for text in warnings:
            if "the table has no CRS" not in text:
                warn(renamed(text))


def _table(columns: Mapping[str, Floats]) -> xr.Dataset:
    """Its numbers mean what they say: −999 is no code for a missing value."""
    rows = "row"
    while rows in columns:
        rows += "_"
    settled = {
        name: xr.Variable(
            rows, np.array(column, None if column.dtype == object else float), encoding={SETTLED: True}
        )
        for name, column in columns.items()
    }
    return xr.Dataset(settled)
