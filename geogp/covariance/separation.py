"""Which axes a model couples. Over the groups that it leaves apart, its matrix is a Kronecker product."""

from collections.abc import Iterable
from copy import copy

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.evaluation import evaluate as kinds
from geogp.covariance.kernels import Noise, Nugget, Product, Sum
from geogp.covariance.model import Covariance

Groups = list[tuple[int, ...]]
_BY_AXIS = (kinds.GAUSSIAN, kinds.PRODUCT_COSINE, kinds.PERIODIC)


def _links(covariance: Covariance, s: int) -> list[set[int]]:
    live = covariance.program.live[s]
    rows = live if covariance.program.kind[s] in _BY_AXIS else [live.any(axis=0)]
    return [set(np.flatnonzero(row).tolist()) for row in rows]


def _merged(covariance: Covariance, links: Iterable[set[int]]) -> Groups:
    groups = [{column} for column in range(len(covariance.axes.names))]
    for link in [*links, *([{0, 1, 2}] if covariance.axes.on_globe else [])]:
        if link:
            groups = [group for group in groups if not group & link] + [
                link.union(*(g for g in groups if g & link))
            ]
    return sorted(tuple(sorted(group)) for group in groups)


def term_by_term(covariance: Covariance) -> list[tuple[Covariance, Groups]]:
    """Each term of the model as a covariance of its own, with its groups."""
    found = []
    for k, factors in enumerate(covariance.program.factors):
        term = copy(covariance)
        term.program = covariance.program._replace(
            factors=factors[None].copy(), sill=covariance.program.sill[k : k + 1]
        )
        links = (link for s in np.flatnonzero(factors).tolist() for link in _links(covariance, s))
        found.append((term, _merged(covariance, links)))
    return found


def separable_groups(covariance: Covariance) -> Groups | None:
    """The groups of the whole model, if it is a single product over two or more."""
    summands = covariance.kernel.parts if isinstance(covariance.kernel, Sum) else (covariance.kernel,)
    if (
        sum(not isinstance(summand, Nugget | Noise) for summand in summands) != 1
        or not covariance.is_stationary
    ):
        return None
    links, first = [], 0
    for factor in (
        f for summand in summands for f in (summand.parts if isinstance(summand, Product) else [summand])
    ):
        count = len(kernels.structures(factor))
        own = [link for s in range(first, first + count) for link in _links(covariance, s)]
        links += [set().union(*own)] if count > 1 else own
        first += count
    groups = _merged(covariance, links)
    return groups if len(groups) > 1 else None


def along_group(covariance: Covariance, group: tuple[int, ...]) -> Covariance:
    """The same values between points that differ only along this group, skipping the other factors."""
    program, reduced = covariance.program, copy(covariance)
    idle = ~program.live[:, :, group].any(axis=(1, 2))
    factors, term = np.unique(np.where(idle, 0, program.factors), axis=0, return_inverse=True)
    sill = np.bincount(term.ravel(), program.sill, len(factors)).astype(float)
    reduced.program = program._replace(
        kind=np.where(idle, kinds.CONSTANT, program.kind), factors=factors, sill=sill
    )
    return reduced
