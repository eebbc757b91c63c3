"""Kriging whose anisotropy changes from place to place."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.covariance.model import Covariance
from geogp.covariance.turning import members_of, stretch_of
from geogp.engines.chooser import Choice, for_prediction
from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator, Seeds
from geogp.estimators.formed import Formed
from geogp.estimators.kriged import Kriged
from geogp.estimators.stacking import usable
from geogp.inference.kriging import Kriging
from geogp.inference.mixing import Evidence, Mixture
from geogp.inference.observations import Observations
from geogp.inference.predictive.distributions import Distribution
from geogp.inference.predictive.form import Anisotropy, Form
from geogp.inference.simulation import Simulation
from geogp.linalg.search.kdtree import spatial_order
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.messages import muted, warn
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.selection.directions import evidence_of, weighing

_FEWEST, _DRAWN = 50, 300
_AT_ONCE = 6  # About so many members count at a target.


@dataclass(frozen=True, eq=False, kw_only=True)
class Turned(Formed):
    """Its form has the term `anisotropy`. The weights follow from the samples, as the local scatter does."""

    @cached_property
    def _members(self) -> list[Kernel]:
        """Of its own variable."""
        return members_of(self.covariance.kernel, self.covariance.axes)

    @property
    def _own_scores(self) -> Observations:
        if self.form.pile and not self.helpers:
            return self.scores
        return usable(self.samples.scores(self.transform, self.bending), self.covariance.kernel)

    @cached_property
    def _evidence(self) -> Evidence:
        return evidence_of(self._own_scores, self._members)

    def _member(self, k: int) -> Kriging:
        """The members share the budget."""
        if not k:
            return self.kriging
        covariance, request = (
            Covariance(members_of(self._joint.kernel, self._joint.axes)[k], self._joint.axes),
            self.request,
        )
        request = replace(
            request, memory=request.memory / len(self._members), targets=request.targets * _AT_ONCE
        )
        with muted(warnings=True):
            return self._under(covariance, for_prediction(self.scores.job(covariance, request)))

    @cached_property
    def _interpolation(self) -> Mixture:
        assert self.form.anisotropy
        return Mixture(self._member, self._evidence, self.form.anisotropy)

    @property
    def _is_plain(self) -> bool:
        return False

    def pattern(self, samples: Samples) -> bytes:
        return Estimator.pattern(self, samples)

    def _closed_form(self, groups: bool) -> Choice | None:
        """A hidden sample would live on in the weights."""
        return None

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        return Estimator.leave_out(self, fold_of_row)

    def _drawn(self, nodes: Targets, nugget: bool, seeds: Seeds) -> Iterator[tuple[slice, Floats]]:
        def simulation(kriging: Kriging, some: Ints) -> Simulation:
            return self._simulation(kriging, nodes[some], nugget)

        basis = self.samples.drift.at(nodes)
        yield slice(None), self._interpolation.realisations(simulation, nodes, basis, nugget, seeds)

    def directions(self) -> Floats:
        points = self.samples.points
        some = spatial_order(points)[:: 1 + len(points) // (_DRAWN * (points.shape[1] - 1) ** 3)]
        stretches = np.array([stretch_of(own, self.covariance.axes).ravel() for own in self._members])
        count = len(self.covariance.axes.spatial)
        places = np.pad(self.samples.places[some, :count], ((0, 0), (0, 3 - count)))
        return np.hstack([places, self._interpolation.weights(points[some]) @ stretches])

    def _is_exact(self, is_linear: bool) -> bool:
        return False

    def report(self) -> Report:
        return super().report() | Report(exact_engine=self.choice.exact)


def form_of(estimator: Kriged) -> Form:
    return estimator.form if isinstance(estimator, Formed) else Form()


def with_form(draft: Kriged, form: Form) -> Kriged:
    if form == form_of(draft):
        return draft
    state: dict[str, Any] = {**draft.state(), "form": form}
    return (Turned if form.anisotropy else Formed)(**state)


def with_directions(draft: Kriged, lesson: Samples) -> Kriged:
    """With the local anisotropy that these samples show, if they show one."""
    form, term, left = form_of(draft), None, 1.0
    trial = with_form(replace(draft, samples=lesson), replace(form, anisotropy=Anisotropy(_FEWEST, 1.0)))
    assert isinstance(trial, Turned)
    if len(trial._members) > 1 and len(lesson) >= _FEWEST:
        term, left = weighing(trial._own_scores, trial._evidence)
    if left >= 1:
        warn(
            f"local directions do not predict hidden samples of {draft.samples.label} better, "
            "so it keeps one anisotropy"
        )
        return draft
    findings = draft.findings | Report(anisotropy={"error": round(left**0.5, 4)})
    return with_form(replace(draft, findings=findings), replace(form, anisotropy=term))
