"""A model for the latent field of classes or counts."""

from geogp.covariance.kernels import Gaussian, Kernel, Matern, Nugget, Wendland
from geogp.engines.request import Request
from geogp.inference.latent.learner import LatentLearner
from geogp.runtime.messages import muted, progress
from geogp.runtime.threads import parallel_map
from geogp.selection.kernels.candidates import anisotropic_trials
from geogp.selection.kernels.choosing import Weighted, by_likelihood, likeliest
from geogp.selection.kernels.search import complete


def choose_latent_model(
    learner: LatentLearner, given: Kernel | None, request: Request, nugget: bool
) -> Weighted:
    """Without a model: a rough and a smooth family, and then on a map the anisotropy of the better."""
    axes = learner.scales.axes
    if given:
        fits = [complete(learner, given, tries=1)]
    else:
        families: list[Kernel] = [Wendland(q=0), Wendland(q=2)]
        if axes.is_timed:  # What passes; and perhaps what lasts at a place.
            in_space = [Wendland(q=q, on=axes.spatial) for q in (0, 2)]
            families = [family * Wendland(q=0, on="time") for family in in_space]
            families.append(families[0] + in_space[0])
        elif axes.tabular and not request.compact_only:
            families = [Gaussian(), Matern(nu=1.5)]
        with progress("choosing a model", 2) as bar, muted():
            fits = parallel_map(lambda k: learner.learn(Nugget() + k if nugget else k, tries=1), families)
            bar.update()
            trials = [] if axes.tabular or axes.is_timed else anisotropic_trials(learner, likeliest(fits))
            fits += [likeliest(parallel_map(lambda trial: learner.learn(*trial), trials))] if trials else []
            bar.update()
    weighted = by_likelihood(fits)
    best = weighted[0][0]
    if not axes.tabular:
        best.parameters.warn_of_bounds(best.x)
    best.warn_if_unfinished()
    return weighted
