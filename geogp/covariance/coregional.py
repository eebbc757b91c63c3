"""Models of several variables, in which each sill is a matrix: the linear model of coregionalisation.

Their points have one more column, the *code*. Its whole part is the variable. Its fraction says whose nugget
a point has: two points share the nugget's covariance only if they have the same place and fraction.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.kernels import Kernel, Noise
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError

TWIN = 2.0**-24  # The step between the fractions of samples that repeat a location.
APART, SMOOTH = 0.5, 0.75  # The fractions of a nugget that no sample shares, and of none.


def matrices_of(kernel: Kernel) -> dict[int, Floats]:
    """By the position of their structure."""
    sills = enumerate(structure.sill for structure in kernels.structures(kernel))
    return {s: np.array(sill) for s, sill in sills if isinstance(sill, tuple)}


def variables_in(kernel: Kernel) -> int:
    """How many the model is of. Each term must have one matrix, and all must be of one size."""
    if not (matrices := matrices_of(kernel)):
        return 1
    if len(sizes := {len(matrix) for matrix in matrices.values()}) > 1:
        raise GeogpError(
            f"the model has matrices of {min(sizes)} and of {max(sizes)} rows; give a row for each variable."
        )
    structures = kernels.structures(kernel)
    for term in kernels.terms(kernel):
        if len(matrices.keys() & set(term)) != 1:
            raise GeogpError(
                f"the term {kernels.Product.of(structures[s] for s in term)} needs just one matrix as sill, "
                "like the other terms; give them all, or leave them all out to be learned."
            )
    for s, matrix in matrices.items():
        if isinstance(structures[s], Noise) and (matrix != np.diag(matrix.diagonal())).any():
            raise GeogpError("noise is not shared between variables; give zeros off its matrix's diagonal.")
    return sizes.pop()


def check_size(kernel: Kernel, count: int) -> None:
    if (size := variables_in(kernel)) not in (1, count):
        raise GeogpError(
            f"the model has matrices for {size} variables, but the job has {count}; "
            "a matrix needs a row for each --value of --cokrige, and then for each --secondary."
        )


def with_sills(kernel: Kernel, change: Callable[[Floats], Any]) -> Kernel:
    """With each matrix changed to another, or to a number."""
    structures = kernels.structures(kernel)
    for s, matrix in matrices_of(kernel).items():
        structures[s] = replace(structures[s], sill=np.asarray(change(matrix)).tolist())
    return kernels.with_structures(kernel, structures)


def of_sum(kernel: Kernel, weights: Floats) -> Kernel:
    """The model of a weighted sum of the variables."""
    return with_sills(kernel, lambda matrix: max(weights @ matrix @ weights, 0.0))


def marginal(kernel: Kernel, variable: int) -> Kernel:
    return with_sills(kernel, lambda matrix: matrix[variable, variable])


def correlations(kernel: Kernel) -> Floats:
    """Of the variables at one place."""
    total = np.sum(list(matrices_of(kernel).values()), axis=0)
    deviations = np.sqrt(total.diagonal()).clip(1e-150)
    return total / np.outer(deviations, deviations)


def linked(kernel: Kernel, variable: int) -> list[int]:
    """The variables that bear on this one, perhaps through others. It is among them."""
    links = np.any([matrix != 0 for matrix in matrices_of(kernel).values()] or [[[True]]], axis=0)
    found = np.arange(len(links)) == variable
    for _ in links:
        found |= links[found].any(axis=0)
    return np.flatnonzero(found).tolist()
