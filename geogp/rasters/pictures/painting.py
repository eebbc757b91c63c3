"""The channels of a picture, filled as a whole or segment by segment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from geogp.covariance.rotations import NO_DIRECTIONS
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.learning.learner import Learned
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.inference.predictive.transforms import Transform
from geogp.models.learners.learning import Learning
from geogp.rasters.kriging.edges import suits, with_edges
from geogp.rasters.kriging.gridded import Gridded
from geogp.rasters.kriging.search import GapSearch, for_learning, relearned, training_cells
from geogp.rasters.kriging.trials import trial_of
from geogp.rasters.pictures.channels import Filled, krige_channels
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.messages import counted, muted, progress, warn
from geogp.runtime.phases import phase
from geogp.runtime.report import Report

_PIXELS_TO_LEARN_FROM, _BY_A_BOUNDARY = 60, 5


class ChannelModel(NamedTuple):
    kriged: Kriged  # It holds no samples.
    choice: Learned | None  # The winner, if its structures were chosen too.


Models = list[ChannelModel | None]  # One for each channel; None for a flat one.


@dataclass(frozen=True, eq=False)
class Painter:
    """Arrays have x to the right and y up, so that an azimuth means what it does on a map."""

    channels: Sequence[Gridded]
    specs: Sequence[ModelSpec]
    holes: Flags
    upscale: int
    learning: Learning
    anisotropy: str | None

    @phase("learning")
    def _model(
        self, data: Gridded, spec: ModelSpec, like: ChannelModel | None, holes: Flags
    ) -> ChannelModel | None:
        """Choosing is slow, so one choice of structures serves all channels and segments."""
        if data.is_flat or np.nanmax(np.abs(data.values)) < 1e-9:
            return None
        if like and like.choice and spec.kernel is None:
            kernel = relearned(data, holes, like.choice, self.learning)
            kriged = replace(like.kriged, kernel=kernel, findings=Report(learning="the likelihood"))
            return ChannelModel(kriged, like.choice)
        search = GapSearch(data, holes, training_cells(data, holes))
        samples = data.samples(search.training)
        if not self.learning.is_given(spec.kernel, samples):
            search.check(samples, self.learning.request)
        kriged = search(samples, Transform(), spec.kernel, for_learning(self.learning))
        terms = like.kriged.terms if like else spec.terms
        return ChannelModel(replace(kriged, samples=samples[np.zeros(0, int)], terms=terms), search.winner)

    @cached_property
    def models(self) -> Models:
        """The first channel that varies decides whether all follow the edges."""
        models: Models = []
        for data, spec in zip(self.channels, self.specs):
            first = next(filter(None, models), None)
            model = self._model(data, spec, first, self.holes)
            is_open = (
                self.anisotropy is None and spec.kernel is None and self.learning.request.engine == "auto"
            )
            may_follow_edges = (is_open or self.anisotropy == "local") and suits(data)
            if model and not first and not model.kriged.terms.edges and may_follow_edges:
                trial = trial_of(data, self.holes, self.upscale > 1)
                model = model._replace(kriged=with_edges(trial, model.kriged, always=not is_open))
            if self.anisotropy == "local" and not suits(data):
                warn("the picture is too small for local directions, so it has one")
            models.append(model)
        return models

    def _predict(self, channels: Sequence[Gridded], models: Models, places: Floats) -> Filled:
        varying = {number: model.kriged for number, model in enumerate(models) if model}
        if not suits(channels[0]):
            varying = {
                k: replace(model, terms=replace(model.terms, edges=None)) for k, model in varying.items()
            }
        layers, directions = np.zeros((2, len(channels), len(places))), NO_DIRECTIONS
        reports = [Report(model="nugget(0)", engine="", exact=True)] * len(channels)
        for number, channel in enumerate(channels):
            if number not in varying:
                layers[0, number] = channel.values[channel.observed].mean()
        if varying:
            filled = krige_channels(
                [channels[k] for k in varying], [*varying.values()], self.learning.request, places
            )
            layers[:, list(varying)], directions = filled.layers, filled.directions
            for number, report in zip(varying, filled.reports):
                reports[number] = report | varying[number].findings
        return Filled(layers, reports, directions)

    def whole(self, places: Floats) -> Filled:
        return self._predict(self.channels, self.models, places)

    def in_segments(
        self, places: Floats, labels: Ints, wanted: Ints, is_coarse: bool
    ) -> tuple[Filled, float]:
        """With the share that the segments have in it.

        `labels` are of the pixels, and `wanted` of the places.
        `is_coarse` says that a place between pixels has only the label of the nearest.
        """
        boxes, found = (
            ndimage.find_objects(labels + 1, max(labels.max(), wanted.max(initial=0)) + 1),
            self.whole(places),
        )
        parts: dict[int, Models] = {}

        def models_of(label: int) -> Models:
            if label not in parts:
                box, parts[label] = boxes[label], []
                member = labels[box] == label
                for data, spec, model in zip(self.channels, self.specs, self.models):
                    part = data.cut(box).only(member)
                    is_large = part.observed.sum() >= _PIXELS_TO_LEARN_FROM
                    parts[label].append(
                        self._model(part, spec, model, self.holes[box] & member) if is_large else model
                    )
            return parts[label]

        def apart(channels: Sequence[Gridded], labels: Ints, places: Floats, wanted: Ints) -> Floats:
            """NaN in a segment that has no known pixel."""
            layers = np.full((2, len(channels), len(places)), np.nan)
            present = np.unique(wanted)
            with progress("inpainting", len(present)) as bar, muted():
                for label in present:
                    member = (labels == label) & channels[0].observed
                    if member.any():
                        box = ndimage.find_objects(ndimage.maximum_filter(member, 13).astype(np.int8))[0]
                        segment = [data.cut(box).only(member[box]) for data in channels]
                        layers[..., wanted == label] = self._predict(
                            segment, models_of(label)[: len(segment)], places[wanted == label]
                        ).layers
                    bar.update()
            return layers

        share, is_edge = 1.0, ndimage.morphological_gradient(labels, _BY_A_BOUNDARY) > 0
        if self.specs[0].kernel is None and (
            trial := trial_of(self.channels[0], self.holes, self.upscale > 1, is_edge)
        ):
            theirs = labels.reshape(-1)[trial.cells]
            if is_coarse and self.upscale > 1:
                nearest = np.floor(trial.known.in_cells(trial.places) + np.array([0.25, 0.75])).astype(int)
                theirs = labels[trial.box][*nearest.clip(0, np.array(trial.known.values.shape) - 1).T]
            with muted(warnings=True):
                plain = self._predict([trial.known], self.models[:1], trial.places).layers[0, 0]
                change = np.nan_to_num(
                    apart([trial.known], labels[trial.box], trial.places, theirs)[0, 0] - plain
                )
            share = _least_squares(change, trial.truth - plain)
        if share:
            layers = apart(self.channels, labels, places, wanted)
            lacking = int(np.isnan(layers[0, 0]).sum())
            if lacking:
                warn(
                    f"{counted(lacking, 'pixel')} in segments that are all hole are filled from the whole "
                    "image"
                )
            found.layers[...] += share * np.nan_to_num(layers - found.layers)
        if share < 1:
            warn(
                "hidden pixels show that the segments alone would do harm, "
                f"so they have a share of {share:.0%} in the result"
            )
        return found, share


def _least_squares(change: Floats, wanted: Floats) -> float:
    """The share of the change that comes closest, less its standard error; in tenths."""
    size = change @ change
    if size <= 1e-6 * (wanted @ wanted):  # The change is only rounding.
        return 1.0
    share = change @ wanted / size
    return float(np.clip(share - np.linalg.norm(change * (wanted - share * change)) / size, 0, 1).round(1))
