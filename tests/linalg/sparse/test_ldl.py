import numpy as np
import pytest
from scipy import sparse

from geogp.linalg.pattern import Pattern
from geogp.linalg.sparse import ldl
from tests.support import covariance


@pytest.mark.parametrize(("seed", "reach"), [(0, 12), (1, 30), (2, 300), (3, 0.01)])
def test_after_every_row_modification_the_factor_equals_a_fresh_one(seed, reach):
    rng, count = np.random.default_rng(seed), 70
    points = rng.uniform(0, 100, (count, 2))
    matrix = covariance(f"wendland(3, {reach})").between(points, points)
    graph = sparse.csr_array(matrix)
    factor = ldl.identity_factor(Pattern(graph.indptr.astype(np.int64), graph.indices))
    roots = np.zeros(count)
    for k in [*range(count), *rng.integers(count, size=60)]:
        roots[k] = rng.uniform(0, 2)
        wanted = np.eye(count) + roots[:, None] * matrix * roots
        row, spare = wanted[k].copy(), np.zeros(count)
        ldl.replace_row(factor, k, row, spare)
        lower = sparse.csc_array(
            (factor.values, factor.rows, factor.starts), (count, count)
        ).toarray() + np.eye(count)
        np.testing.assert_allclose(lower * np.sqrt(factor.diagonal), np.linalg.cholesky(wanted), atol=1e-11)
        assert not row.any() and not spare.any()
    right = rng.normal(size=count)
    ldl.solve(factor, solved := right.copy())
    np.testing.assert_allclose(wanted @ solved, right, atol=1e-10)
