"""The model that fills a grid: the one that was given, completed, or else the best for its gaps."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.kernels import Kernel, Noise, Nugget
from geogp.covariance.text import models_for
from geogp.engines.request import Request
from geogp.inference.predictive.model_spec import ModelSpec, options_for
from geogp.inference.predictive.transforms import power_in
from geogp.models.learners.marginal import MarginalSpec
from geogp.models.options import check_form
from geogp.rasters.cube import Cube
from geogp.rasters.kriging.edges import suits, with_edges
from geogp.rasters.kriging.gridded import Gridded, GridModel
from geogp.rasters.kriging.trials import trial_of
from geogp.rasters.options import FillOptions
from geogp.runtime.arrays import Flags
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn
from geogp.samples.drift import check_mean, split_drift
from geogp.selection.marginals import box_cox


def _given(options: FillOptions) -> dict[str, Any]:
    return {name: value for name, value in options._asdict().items() if value is not None}


def checked_model(model: str | Kernel | None, options: FillOptions) -> ModelSpec:
    """The model as it was given. A model or options that no grid could take are refused."""
    spec = models_for(model, [("value", None)], ModelSpec.of)["value", None]
    if spec.secondary:
        raise GeogpError(
            "the model is of several variables, and a grid is filled alone; give a model of one."
        )
    # A grid takes fewer transforms, and has its own message.
    check_form(_given(options) | {"transform": "none"})
    check_mean(options.mean, any(split_drift(options.drift)))
    return spec


def learned_model(
    cube: Cube, data: Gridded, gaps: Flags, spec: ModelSpec, options: FillOptions, request: Request
) -> tuple[Gridded, GridModel]:
    """The data to krige, which lose their drift and errors if they are flat, and their model."""
    kernel = spec.kernel
    is_noisy = options.denoise or data.error is not None
    discontinuity = Noise() if options.denoise and data.error is None else Nugget()
    if data.is_flat and kernel is None:
        warn(
            f"every observed cell is {data.values[data.observed][0]:g}, "
            "so there is no spatial structure, and the result is flat"
        )
        data, kernel = replace(data, error=None, degree=0, variables={}, mean=None), Nugget(1e-99)
    if kernel and isinstance(discontinuity, Noise):
        kernel = _denoising(kernel)
    year = cube.year if _shows_seasons(cube) else None
    wish = _wish(spec._replace(kernel=kernel), _given(options), data, is_noisy)
    wish = replace(wish, turns=wish.turns and not _suits_bank(data))
    return data, data.choose(kernel, gaps, discontinuity, request, options.priors, year, wish)


def with_local_directions(
    data: Gridded, gaps: Flags, model: GridModel, spec: ModelSpec, options: FillOptions, targets_a_cell: float
) -> GridModel:
    """With the term `edges` if it was asked for, or if it may be chosen and fills hidden cells better."""
    is_asked = MarginalSpec.of(spec, _given(options)).turns
    is_open = spec.kernel is None and options.engine is None and options.anisotropy is None
    if not (_suits_bank(data) and targets_a_cell and (is_asked or is_open)):
        return model
    return with_edges(trial_of(data, gaps, targets_a_cell > 1), model, is_asked)


def _suits_bank(data: Gridded) -> bool:
    return suits(data) and not data.is_flat


def _wish(spec: ModelSpec, given: Mapping[str, Any], data: Gridded, is_noisy: bool) -> MarginalSpec:
    """A transform goes into the model's text, so that every chunk of a large grid has the same one."""
    name, values = options_for(spec.named, given).get("transform"), data.values[data.observed]
    if (wish := MarginalSpec.of(spec, given)).automatic and is_noisy:
        wish = replace(wish, automatic=False, local=bool(wish.local))
    if (
        name in (None, "none")
        or (name == "auto" and spec.kernel is None)
        or data.is_flat
        or wish.terms.boxcox
    ):
        return wish
    if (power := power_in(name)) is None or values.min() < 0:
        raise GeogpError(
            f"--transform is {name}. For a grid, give none; auto, without --model; "
            "or for values of zero or more, log or such as boxcox(0.5)."
        )
    named = box_cox(values, power)
    return replace(wish, terms=replace(wish.terms, boxcox=named and replace(named, pivot=1.0)))


def _shows_seasons(cube: Cube) -> bool:
    if not cube.year:
        return False
    times = cube.coordinates[list(cube.dimensions).index("time")]
    return bool(np.ptp(times) > 0.7 * cube.year and np.median(np.diff(times)) < 0.3 * cube.year)


def _denoising(kernel: Kernel) -> Kernel:
    """A nugget would keep the noise in, so it becomes noise if the model has none."""
    parts = kernels.structures(kernel)
    if any(isinstance(part, Noise) for part in parts):
        return kernel
    if not any(isinstance(part, Nugget) for part in parts):
        raise GeogpError('--denoise needs noise to remove; add "noise" to the model, or pass --noise.')
    warn("to denoise, the model's nugget is taken as noise")
    return kernels.with_structures(
        kernel, (Noise(part.sill) if isinstance(part, Nugget) else part for part in parts)
    )
