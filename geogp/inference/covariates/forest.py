"""Extremely randomised trees (Geurts and others 2006). They are grown by scikit-learn, and kept as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.compiled import jit
from geogp.runtime.threads import cores

_TREES, _LEAF, _MOST_LEAVES = 30, 5, 2000  # For each fold. The leaf is Breiman's for regression.


def grown(features: Floats, values: Floats, weights: Floats, seed: int) -> list[Any]:
    """The trees of one fold. `values` has a column for each output."""
    from sklearn.ensemble import ExtraTreesRegressor

    leaf = max(_LEAF, len(values) // _MOST_LEAVES)
    forest = ExtraTreesRegressor(
        _TREES, min_samples_leaf=leaf, max_features=0.5, random_state=seed, n_jobs=cores()
    )
    return [tree.tree_ for tree in forest.fit(features, values.squeeze(), weights).estimators_]


@dataclass(frozen=True, eq=False)
class Forest:
    """All trees' nodes, one after another. A row above its threshold goes `right`, and else to the next."""

    roots: Ints  # By fold and tree.
    feature: Ints  # It is negative at a leaf.
    threshold: Floats
    right: Ints
    values: Floats  # By node and output.

    @classmethod
    def of(cls, by_fold: Sequence[Sequence[Any]]) -> "Forest":
        trees = [tree for of_fold in by_fold for tree in of_fold]
        roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
        return cls(
            roots.reshape(len(by_fold), -1),
            np.concatenate([tree.feature for tree in trees]).astype(np.int32),
            np.concatenate([tree.threshold for tree in trees]).astype(np.float32),
            np.concatenate([tree.children_right + root for tree, root in zip(trees, roots)]).astype(np.int32),
            np.concatenate([tree.value[:, :, 0] for tree in trees]).astype(np.float32),
        )

    def __post_init__(self) -> None:
        """Compiled code checks no index, and a saved file may be damaged."""
        count, inner = len(self.feature), np.flatnonzero(self.feature >= 0)
        is_whole = count == len(self.threshold) == len(self.right) == len(self.values)
        if not (is_whole and ((self.roots >= 0) & (self.roots < count)).all()):
            raise ValueError("the trees' arrays differ in length")
        if not ((inner < self.right[inner]) & (self.right[inner] < count)).all():
            raise ValueError("a tree has a branch that leads nowhere")

    def mean(self, features: Floats, fold: int | None = None) -> Floats:
        """Of all trees, or of those of one fold."""
        if self.feature.max() >= features.shape[1]:
            raise ValueError("the trees have more features than the covariates give")
        roots = self.roots.ravel() if fold is None else self.roots[fold]
        sums, rows = (
            np.zeros((len(features), self.values.shape[1])),
            np.ascontiguousarray(features, np.float32),
        )
        _add_leaves(rows, roots, self.feature, self.threshold, self.right, self.values, sums)
        return sums / len(roots)


@jit
def _add_leaves(
    rows: Floats, roots: Ints, feature: Ints, threshold: Floats, right: Ints, values: Floats, sums: Floats
) -> None:
    for root in roots:  # One tree at a time stays in the cache.
        for row in range(len(rows)):
            node = root
            while feature[node] >= 0:
                node = right[node] if rows[row, feature[node]] > threshold[node] else node + 1
            for output in range(values.shape[1]):
                sums[row, output] += values[node, output]
