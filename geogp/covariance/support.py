"""The ellipsoids of a whole model: one outside which it is zero, and one to search for neighbours in."""

from functools import reduce

import numpy as np

from geogp.covariance.evaluation.evaluate import (
    CONSTANT,
    COUPLING,
    LINEAR,
    PERIODIC,
    POLYNOMIAL,
    PRODUCT_COSINE,
    RADIAL_COSINE,
    SAME_SAMPLE,
    Program,
)
from geogp.runtime.arrays import Floats


def support(program: Program) -> Floats | None:
    """A matrix S such that the covariance is zero wherever |S @ lag| ≥ 1, or None if it never vanishes."""
    forms = []
    for factors in program.factors[~program.factors[:, program.kind == SAME_SAMPLE].any(axis=1)]:
        compact = [form for s in np.flatnonzero(factors).tolist() if (form := _form(program, s)) is not None]
        if not compact:
            return None
        # A product vanishes outside each factor's ellipsoid, and so outside their average too, which is
        # the only bounded one when the factors act on different axes.
        forms.append(max([np.mean(compact, axis=0), *compact], key=_tightness))
    if not forms:  # Only a nugget: any ellipsoid will do, and this one holds no pair of distinct points.
        return 1e60 * _of_place(program)
    lengths, axes = _principal(reduce(_enclosing, forms))
    return np.sqrt(lengths)[:, None] * axes if lengths.max() > 0 else None


def search_metric(program: Program) -> Floats:
    """S such that |S @ lag| grows as the variogram does near the origin, and is |lag| on the major axis."""
    dimension = program.metric.shape[1]
    slope = np.zeros((dimension, dimension))
    for sill, factors in zip(program.sill, program.factors):
        metrics = program.metric[(factors > 0) & ~np.isin(program.kind, (PERIODIC, LINEAR, CONSTANT))]
        lengths, axes = _principal(np.einsum("spi,spj->ij", metrics, metrics))
        slope += sill * (axes.T * np.sqrt(lengths)) @ axes
    lengths, axes = _principal(slope)
    if not lengths.any():
        return _of_place(program)
    return (lengths / lengths[lengths > 1e-7 * lengths.max()].min())[:, None] * axes


def _of_place(program: Program) -> Floats:
    """The identity, but blind to the code of a variable."""
    return np.diag(np.append(np.ones(program.metric.shape[1] - 1), COUPLING not in program.kind))


def _principal(form: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues, and eigenvectors as rows. The coordinate axes are kept where they serve."""
    diagonal = form.diagonal()
    if (np.abs(form - np.diag(diagonal)) <= 1e-14 * np.sqrt(np.abs(np.outer(diagonal, diagonal)))).all():
        return diagonal.clip(0), np.eye(len(form))
    values, vectors = np.linalg.eigh(form)
    return values.clip(0), vectors.T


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
