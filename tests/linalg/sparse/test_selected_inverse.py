import numpy as np
import pytest
from scipy import sparse

from geogp.linalg.pattern import Pattern
from geogp.linalg.sparse.fronts import analyse
from geogp.linalg.sparse.multifrontal import factorise
from geogp.linalg.sparse.selected_inverse import inverse_entries


def upper(matrix):
    rows = sparse.csr_array(np.triu(matrix))
    return Pattern(rows.indptr.astype(np.int64), rows.indices.astype(np.int32)), rows.data


@pytest.mark.parametrize("seed", range(12))
def test_every_entry_of_the_inverse_for_any_tree_or_forest(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 6, 30).tolist()
    count = sum(sizes)
    links = rng.normal(size=(count, count)) * (rng.random((count, count)) < rng.choice([0.002, 0.006, 0.02]))
    matrix = links @ links.T + np.eye(count)
    pattern, values = upper(matrix)
    cholesky = factorise(pattern, values, analyse(pattern, sizes))
    inverse = np.linalg.inv(matrix)
    found = inverse_entries(cholesky, upper(np.ones((count, count)))[0])
    np.testing.assert_allclose(found, inverse[np.triu_indices(count)], atol=1e-12)
    np.testing.assert_allclose(cholesky.backward(cholesky.forward(np.eye(count))), inverse, atol=1e-12)
