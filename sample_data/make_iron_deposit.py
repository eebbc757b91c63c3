"""Makes the synthetic iron-ore deposit: its three tables, its two solids and its ground.

A lens of hematite lies in a dipping bed of itabirite, between waste rock. Nothing in it was measured.
Run it in this folder.
"""

import numpy as np
import pandas as pd
import trimesh
from scipy.spatial import Delaunay

from geogp.mining.desurvey import desurvey, unit_vectors

rng = np.random.default_rng(2009)
ORIGIN = np.array([512_000.0, 7_480_000.0, 600.0])
DIP, INTERVAL = np.radians(20), 3.0
# Along strike (north), down dip (east), and across the bed.
AXES = np.array([[0, 1, 0], [np.cos(DIP), 0, -np.sin(DIP)], [np.sin(DIP), 0, np.cos(DIP)]])


def random_field(ranges, waves=1500):
    """A function of places: a Gaussian field with unit variance and exponential covariance."""
    frequencies = 3 * rng.normal(size=(waves, 3)) / np.abs(rng.normal(size=(waves, 1))) / ranges @ AXES
    phases = rng.uniform(0, 2 * np.pi, waves)
    return lambda places: np.cos(places @ frequencies.T + phases).sum(axis=1) * np.sqrt(2 / waves)


fold, grade, silica = (random_field(ranges) for ranges in ([900, 700, 5000], [260, 150, 30], [200, 120, 40]))


def rocks(places):
    strike, down, across = ((places - [250, 350, -70]) @ AXES.T).T
    across = across + 8 * fold(places)
    lens = (strike / 320) ** 2 + (down / 210) ** 2 + (across / 24) ** 2 < 1
    return np.where(lens, "hematite", np.where(np.abs(across) < 45, "itabirite", "waste"))


pattern = [(x, y) for y in range(50, 700, 75) for x in range(25, 500, 75)]
infill = [(x, y) for y in range(237, 470, 75) for x in range(137, 370, 75)]
collars, surveys, assays = [], [], []
for number, plan in enumerate(pattern + infill, 1):
    hole = f"DH{number:03}"
    x, y = plan + rng.normal(0, 5, 2)
    start = np.array([x, y, 12 * np.sin(x / 170) + 8 * np.cos(y / 230)]).round(2)
    collars.append([hole, *(ORIGIN + start)])

    edges = np.arange(0, 75 + 0.3 * x, INTERVAL)
    stations = np.arange(0, edges[-1] + 1, 30.0)
    azimuth = (270 + rng.normal(0, 2, len(stations)).cumsum()).round(1)
    dip = (-75 + rng.normal(0.8, 0.6, len(stations)).cumsum()).round(1)
    surveys += [[hole, *row] for row in zip(stations, azimuth, dip)]

    places = start + desurvey(stations, unit_vectors(azimuth, dip), edges[1:] - INTERVAL / 2)
    rock, count = rocks(places), len(places)
    mean, spread = np.array(
        [{"hematite": (63, 2), "itabirite": (40, 5), "waste": (12, 3)}[r] for r in rock]
    ).T
    fe = (mean + spread * (grade(places) + rng.normal(0, 0.4, count))).clip(1, 69)
    sio2 = 1.15 * (69.9 - fe) * np.exp(0.08 * silica(places)) * np.where(rock == "waste", 0.9, 1)
    lost = rng.random(count) < 0.03
    fe[lost] = sio2[lost] = np.nan
    assays += [[hole, *row] for row in zip(edges[:-1], edges[1:], fe.round(2), sio2.round(2), rock)]

for name, rows, columns in (
    ("collar", collars, ["hole", "x", "y", "z"]),
    ("survey", surveys, ["hole", "depth", "azimuth", "dip"]),
    ("assay", assays, ["hole", "from", "to", "fe", "sio2", "rock"]),
):
    pd.DataFrame(rows, columns=columns).to_csv(f"iron_{name}.csv", index=False, float_format="%.10g")


def folded(mesh):
    """From places along and across the bed."""
    strike, down, across = mesh.vertices.T
    places = np.zeros((len(across), 3))
    for _ in range(20):
        places = np.column_stack([strike, down, across - 8 * fold(places)]) @ AXES + [250, 350, -70]
    return trimesh.Trimesh(places, mesh.faces)


x, y = np.meshgrid(np.arange(-100, 601, 25.0), np.arange(-100, 801, 25.0))
plan = np.column_stack([x.ravel(), y.ravel()])
heights = 12 * np.sin(plan[:, 0] / 170) + 8 * np.cos(plan[:, 1] / 230)
bed = trimesh.creation.box([700, 520, 90]).subdivide().subdivide().subdivide()
for name, mesh in {
    "hematite": folded(trimesh.creation.icosphere(3).apply_scale([320, 210, 24])),
    "itabirite": folded(bed),
    "ground": trimesh.Trimesh(np.column_stack([plan, heights]), Delaunay(plan).simplices),
}.items():
    mesh.apply_translation(ORIGIN).export(f"iron_{name}.obj", digits=2, header="synthetic")
