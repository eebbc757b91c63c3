"""CHOLMOD, through scikit-sparse, as a second source of the ordering and the factor.

Its ordering looks only at the graph, so it can win where coordinates give poor separators. It has no
selected inverse, so its factor is copied into our fronts.
"""

from typing import Any

import numpy as np
from scipy import sparse

from geogp.linalg.pattern import Pattern
from geogp.linalg.sparse.fronts import Front
from geogp.linalg.sparse.multifrontal import Cholesky, allocate, scatter_rows
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError, NotPositiveDefinite


def _library() -> Any:
    try:
        from sksparse import cholmod
    except ImportError:
        raise GeogpError(
            "the cholmod engine needs scikit-sparse. "
            "Install SuiteSparse and geogp's cholmod extra, or use --engine sparse, which needs neither."
        ) from None
    return cholmod


def as_columns(pattern: Pattern, values: Floats) -> sparse.csc_matrix:
    """The transpose, as SciPy holds it: our upper triangle is the lower one that CHOLMOD reads."""
    matrix = sparse.csc_matrix((values, pattern.columns, pattern.starts), (pattern.height,) * 2, copy=True)
    matrix.sort_indices()
    return matrix


def order_by_graph(graph: Pattern) -> list[Ints]:
    """Groups of rows in CHOLMOD's elimination order."""
    matrix = as_columns(graph, np.ones(len(graph.columns)))
    order = _library().analyze(matrix, mode="supernodal").P()
    # A row starts a new group when nothing joins it to the earlier ones: it is a leaf of the elimination
    # tree. Long groups are cut, so that a chain of separators does not become one huge front.
    lower = sparse.tril(matrix[order][:, order], -1).tocsr()
    new = np.diff(lower.indptr) == 0
    new[::96] = True
    return np.split(order.astype(np.int64), np.flatnonzero(new)[1:])


def factorise(upper: Pattern, values: Floats, fronts: list[Front]) -> Cholesky:
    """Factor the matrix with this upper triangle, in the order that it has."""
    cholmod = _library()
    try:
        lower = cholmod.cholesky(as_columns(upper, values), mode="supernodal", ordering_method="natural").L()
    except cholmod.CholmodNotPositiveDefiniteError:
        raise NotPositiveDefinite from None
    lower.eliminate_zeros()
    rows, blocks = Pattern(lower.indptr.astype(np.int64), lower.indices.astype(np.int32)), allocate(fronts)
    for front, block in zip(fronts, blocks):
        scatter_rows(rows, lower.data, front.start, front.boundary, block)
    return Cholesky(fronts, blocks)
