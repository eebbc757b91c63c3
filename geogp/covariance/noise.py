"""Noise whose logarithm is linear in basis functions of the place (Gibbs and MacKay 1997)."""

import itertools
from typing import Any

import numpy as np

from geogp.covariance.axes import Axes
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError

MOST_FUNCTIONS = 125


def basis_size(noise: Any, axes: Axes) -> int:
    dimension = len(axes.columns(noise))
    size = {None: 0, "linear": dimension, "quadratic": dimension * (dimension + 3) // 2}.get(noise.basis)
    size = noise.basis**dimension if size is None else size
    if size > MOST_FUNCTIONS:
        raise GeogpError(
            f"noise has {size:,} basis functions, and the limit is {MOST_FUNCTIONS}; use a smaller basis."
        )
    if noise.weights is not None and len(noise.weights) != size:
        raise GeogpError(
            f"noise has {len(noise.weights)} weights, but its basis has {size} functions; "
            f"give {size}, or none."
        )
    return size


def basis(noise: Any, axes: Axes, points: Floats) -> Floats:
    """The functions at the points, in coordinates that run from −1 to 1 over the samples."""
    columns = axes.columns(noise)
    scaled = points[:, columns] / (np.array(axes.half_widths)[columns] if axes.half_widths else 1.0)
    if noise.basis == "linear":
        return scaled
    if noise.basis == "quadratic":
        return np.column_stack(
            [scaled, *(a * b for a, b in itertools.combinations_with_replacement(scaled.T, 2))]
        )
    # Gaussian bumps on a lattice, each falling to 1/e at the next.
    bumps = np.exp(-(((scaled[:, :, None] - np.linspace(-1, 1, noise.basis)) * (noise.basis - 1) / 2) ** 2))
    functions = np.ones((len(points), 1))
    for along in bumps.transpose(1, 0, 2):
        functions = (functions[:, :, None] * along[:, None, :]).reshape(len(points), -1)
    return functions


def variance(noise: Any, axes: Axes, points: Floats) -> Floats:
    sill = np.diagonal(noise.sill)[points[:, -1].astype(int)] if isinstance(noise.sill, tuple) else noise.sill
    if not basis_size(noise, axes):
        return np.full(len(points), sill)
    return sill * np.exp(np.einsum("ij,j->i", basis(noise, axes, points), noise.weights).clip(-100, 100))
