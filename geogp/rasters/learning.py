"""The model that fills a grid. It is learned as any other is, but judged in gaps like the real ones."""

from dataclasses import dataclass, replace

import numpy as np

from geogp.coordinates.grids.raster_axes import cycle_of
from geogp.covariance import kernels
from geogp.covariance.kernels import Kernel, Noise, Nugget
from geogp.engines.request import Request
from geogp.estimators.estimator import Estimator
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.transforms import Power, Transform
from geogp.models.composing import estimators_of
from geogp.models.learners.cokriging import SecondaryVariables
from geogp.models.learners.learning import Learning
from geogp.models.learners.marginal import MarginalSpec
from geogp.models.learners.values import ValueLearner
from geogp.options.jobs import FillOptions
from geogp.rasters.cube import Cube
from geogp.rasters.kriging.edges import on_lattice, suits, with_edges
from geogp.rasters.kriging.gridded import Gridded
from geogp.rasters.kriging.search import GapSearch, for_learning, training_cells
from geogp.rasters.kriging.trials import trial_of
from geogp.runtime.arrays import Flags
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted, warn
from geogp.samples.preparation import Preparation
from geogp.samples.samples import Samples
from geogp.selection.kernels.grids import Year
from geogp.selection.marginals.powers import box_cox

FLAT = Nugget(1e-99)  # The model of a grid whose cells are all alike.


def warn_of_flat(value: float) -> None:
    warn(f"every observed cell is {value:g}, so there is no spatial structure, and the result is flat")


def learn_grid(
    cube: Cube,
    data: Gridded,
    gaps: Flags,
    model: str | Kernel | None,
    options: FillOptions,
    targets_a_cell: float,
) -> Estimator:
    """An estimator of the cells that it was learned from, which is still to be conditioned on all.

    `targets_a_cell` is above 1 if the result is finer than the grid.
    """
    training = np.zeros_like(gaps)
    for label in data.schema.domains.labels if data.schema.domains else [None]:
        part, its_gaps = _in_domain(data, gaps, label)
        if part.observed.any():
            training |= training_cells(part, its_gaps)
    year = _year_of(cube)
    learner = _CellLearner(data, gaps, training, options, year, targets_a_cell)
    request = replace(Request.of(options), gridded=True)
    (estimator,) = estimators_of(
        [data.samples(training, secondary_nearby=True)], model, request, options, learner
    )
    return estimator


def _in_domain(data: Gridded, gaps: Flags, label: str | None) -> tuple[Gridded, Flags]:
    if label is None:
        return data, gaps
    inside = data.in_domain(label)
    return data.only(inside), gaps & inside


@dataclass(frozen=True, eq=False)
class _CellLearner:
    """A `Learner` of the `training` cells."""

    data: Gridded
    gaps: Flags
    training: Flags
    options: FillOptions
    year: Year | None
    targets_a_cell: float

    def __call__(
        self, samples: Samples, spec: ModelSpec, learning: Learning, reference_domain: Estimator | None
    ) -> Estimator:
        options = self.options
        data, gaps = _in_domain(self.data, self.gaps, samples.domain)
        discontinuity = Noise() if options.denoise and data.error is None else Nugget()
        if spec.kernel and isinstance(discontinuity, Noise):
            spec = spec._replace(kernel=_denoising(spec.kernel))
        marginal = MarginalSpec.of(spec, options)
        if marginal.automatic and (options.denoise or data.error is not None):
            marginal = replace(marginal, automatic=False, local_variance=bool(marginal.local_variance))

        is_given = learning.is_given(spec.kernel, samples)
        has_too_little = reference_domain or (samples.domain is not None and data.is_flat)
        if has_too_little and not is_given:
            reference = reference_domain and reference_domain.domain_models()[0]
            assert reference is None or isinstance(reference, Kriged)
            return ValueLearner(options).like_reference(samples, marginal, learning, reference)

        search = GapSearch(data, gaps, self.training & data.observed, discontinuity, self.year)
        if not is_given:
            search.check(samples, learning.request)
        preparation = Preparation.of(options, spec.named)
        marginal, transform = _with_named_transform(marginal, preparation, spec, data)
        has_bank = suits(data) and not data.is_flat
        wants_bank = marginal.local_anisotropy or (
            spec.kernel is None and options.engine is None and options.anisotropy is None
        )
        estimator = ValueLearner(options).learn(
            samples,
            transform,
            replace(marginal, local_anisotropy=marginal.local_anisotropy and not has_bank),
            replace(
                SecondaryVariables.of(samples, spec, marginal, preparation), error_of=search.error_in_gaps
            ),
            for_learning(learning),
            search,
            search.folds,
        )
        if has_bank and wants_bank and self.targets_a_cell:
            trial = trial_of(data, gaps, is_enlarged=self.targets_a_cell > 1)
            estimator = with_edges(trial, estimator, always=marginal.local_anisotropy)
        return on_lattice(replace(estimator, request=learning.request), data)


def _with_named_transform(
    marginal: MarginalSpec, preparation: Preparation, spec: ModelSpec, data: Gridded
) -> tuple[MarginalSpec, Transform]:
    """A power becomes the term boxcox, which goes on straight beyond the observed values of a chunk."""
    choice = preparation.transform
    is_automatic = choice.name == "auto" and spec.kernel is None and data.mean is None
    if choice.name == "none" or is_automatic or data.is_flat or marginal.terms.boxcox:
        return marginal, Transform()
    values, power = data.values[data.observed], choice.power
    if power is None or values.min() < 0:
        with muted(warnings=True):  # They would speak of a shift that the term does not take over.
            transform = preparation.apply(data.samples(data.observed))[1]
        if not isinstance(transform, Power):
            return marginal, transform
        power = transform.power
    term = box_cox(values, power)
    return replace(
        marginal, terms=replace(marginal.terms, boxcox=term and replace(term, pivot=1.0))
    ), Transform()


def _year_of(cube: Cube) -> Year | None:
    """If an axis counts the months or the days of the year, or its times can show the seasons."""
    for axis, dimension in list(cube.dimensions.items())[2:]:
        if cycle := cycle_of(cube.layer[dimension]):
            return Year(
                axis, 12.0 if cycle == "month" else max(float(cube.layer[dimension].max()), 365.0), True
            )
    if not cube.year:
        return None
    times = cube.coordinates[list(cube.dimensions).index("time")]
    shows_seasons = np.ptp(times) > 0.7 * cube.year and np.median(np.diff(times)) < 0.3 * cube.year
    return (
        Year("time", cube.year, bool(np.ptp(times) < cube.year) and len(times) <= 12)
        if shows_seasons
        else None
    )


def _denoising(kernel: Kernel) -> Kernel:
    """A nugget would keep the noise in, so it becomes noise if the model has none."""
    parts = kernels.structures(kernel)
    if kernels.has_noise(kernel):
        return kernel
    if not any(isinstance(part, Nugget) for part in parts):
        raise GeogpError('--denoise needs noise to remove; add "noise" to the model, or pass --noise.')
    warn("to denoise, the model's nugget is taken as noise")
    return kernels.with_structures(
        kernel, (Noise(part.sill) if isinstance(part, Nugget) else part for part in parts)
    )
