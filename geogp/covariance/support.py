"""An ellipsoid outside which a model is zero, if there is one."""

from functools import reduce

import numpy as np

from geogp.covariance.evaluate import POLYNOMIAL, PRODUCT_COSINE, RADIAL_COSINE, Program
from geogp.runtime.arrays import Floats


def support(program: Program) -> Floats | None:
    """A matrix S such that the covariance is zero wherever |S @ lag| ≥ 1, or None if it never vanishes."""
    dimension = program.metric.shape[1]
    forms = []
    for factors in program.factors:
        compact = [form for s in np.flatnonzero(factors).tolist() if (form := _form(program, s)) is not None]
        if not compact:
            return None
        # A product vanishes outside each factor's ellipsoid, and so outside their average too, which is
        # the only bounded one when the factors act on different axes.
        forms.append(max([np.mean(compact, axis=0), *compact], key=_tightness))
    if not forms:  # Only a nugget: any ellipsoid will do, and this one holds no pair of distinct points.
        return 1e60 * np.eye(dimension)
    values, vectors = np.linalg.eigh(form := reduce(_enclosing, forms))
    if np.count_nonzero(form - np.diag(np.diag(form))) == 0:  # Keep the axes: they make the best cuts.
        values, vectors = np.diag(form), np.eye(dimension)
    return (vectors * np.sqrt(values.clip(0))).T if values.max() > 0 else None


def _form(program: Program, s: int) -> Floats | None:
    """The matrix M of a compact structure's ellipsoid, lagᵀ M lag < 1."""
    metric = program.metric[s]
    if program.kind[s] in (POLYNOMIAL, RADIAL_COSINE):
        return metric.T @ metric
    if program.kind[s] == PRODUCT_COSINE:  # Its support is a box, which this ellipsoid holds.
        return metric.T @ metric / program.rank[s]
    return None


def _tightness(form: Floats) -> tuple[int, float]:
    values = np.linalg.eigvalsh(form)
    bounded = values[values > 1e-14 * values.max()]
    return len(bounded), round(float(np.log(bounded).sum()), 6)


def _enclosing(first: Floats, second: Floats) -> Floats:
    """An ellipsoid that holds both: in the basis that diagonalises the two, the longer of each axis."""
    for outer, inner in ((first, second), (second, first)):
        if np.linalg.eigvalsh(inner - outer).min() >= 0:
            return outer
    values, vectors = np.linalg.eigh(first + second)
    bounded = values > 1e-14 * values.max()
    root, vectors = np.sqrt(values[bounded]), vectors[:, bounded]
    shares, turn = np.linalg.eigh((vectors / root).T @ first @ (vectors / root))
    basis = (vectors * root) @ turn
    return (basis * (np.minimum(shares, 1 - shares) - 1e-12).clip(0)) @ basis.T
