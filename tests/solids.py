"""A synthetic deposit whose volumes have a closed form."""

import numpy as np
import pandas as pd
import trimesh

import geogp
from geogp.covariance.anisotropy import principal_axes

CENTRE, SIZE = np.array([512_345.0, 7_480_123.0, 250.0]), np.array([200.0, 120.0, 40.0])
AXES = principal_axes([35, -25, 10])
MODEL = "nugget(0.1) + exponential(1, 80)"


def box(size=SIZE, centre=CENTRE, axes=AXES):
    plain = trimesh.creation.box(size).subdivide().subdivide()
    return geogp.Mesh(plain.vertices @ axes.T + centre, plain.faces)


def ground_height(x, y):
    """A plane through the centre of the box, which it therefore halves."""
    return CENTRE[2] + 0.2 * (x - CENTRE[0]) - 0.1 * (y - CENTRE[1])


def ground():
    x, y = (CENTRE[:2] + 400 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])).T
    return geogp.Mesh(np.column_stack([x, y, ground_height(x, y)]), [[0, 1, 2], [0, 2, 3]])


def samples(count=300):
    """Some lie outside the box."""
    rng = np.random.default_rng(0)
    local = rng.uniform(-0.6, 0.6, (count, 3)) * SIZE
    table = pd.DataFrame(local @ AXES.T + CENTRE, columns=list("xyz"))
    grades = 5 + np.sin(local[:, 0] / 30) + rng.normal(0, 0.3, count)
    return table.assign(au=grades, hole=table.index % 20, inside=(np.abs(local) < SIZE / 2).all(axis=1))
