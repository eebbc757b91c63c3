"""Learning whether the direction of the anisotropy changes from place to place."""

from dataclasses import replace

from geogp.estimators.kriging.fields import LocalAnisotropy
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.predictive.terms import Anisotropy
from geogp.runtime.messages import warn
from geogp.runtime.report import Report
from geogp.samples.samples import Samples
from geogp.selection.kernels.directions import weighing

_FEWEST = 50


def with_directions(draft: Kriged, training: Samples) -> Kriged:
    """With the local anisotropy that the `training` samples show, if they show one."""
    trial = LocalAnisotropy(replace(draft, samples=training).likelihood, Anisotropy(_FEWEST, 1.0))
    term, error_left = None, 1.0
    if len(trial.rotations) > 1 and len(training) >= _FEWEST:
        term, error_left = weighing(trial.primary_scores, trial.evidence)
    if error_left >= 1:
        warn(
            f"local directions do not predict hidden samples of {draft.samples.label} better, "
            "so it keeps one anisotropy"
        )
        return draft
    findings = draft.findings | Report(anisotropy={"error": round(error_left**0.5, 4)})
    return replace(draft, findings=findings, terms=replace(draft.terms, anisotropy=term))
