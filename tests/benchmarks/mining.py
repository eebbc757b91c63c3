"""Two real deposits, and the comparison of kernels by Melkumyan and Ramos (2009)."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

import geogp
from geogp.covariance.kernels import structures
from tests.benchmarks.measuring import differences, geogp_command, rmse
from tests.benchmarks.peers import given
from tests.benchmarks.rows import Accuracy, Headline, Speed
from tests.benchmarks.suite.variables import BABBITT, IRON
from tests.support import RAINFALL, covariance, layers

_XYZ = ["x", "y", "z"]


def fit_of_holes(folder, data):
    [(known, wanted), *_], truth = BABBITT.cases(BABBITT.samples(data))
    files = {"at": folder / "wanted.csv", "output": folder / "out.csv"}
    known.to_csv(folder / "known.csv", index=False)
    wanted.to_csv(files["at"], index=False)
    ours = geogp_command("krige", folder / "known.csv", value="value", z="z", **files, repeats=2)
    fit = 'fit.variogram(variogram(value ~ 1, place, samples, cutoff = 1500), vgm(c("Sph", "Exp")))'
    theirs, answer = given.gstat(folder, known, wanted, fit, 100)
    errors = [
        rmse(truth[: len(wanted)], found) for found in (pd.read_csv(files["output"]).estimate, answer[0])
    ]
    yield Speed(
        f"Babbitt: {len(known):,} composites predict a fifth of the holes, whole command",
        "Learned",
        str(ours),
        f"gstat, isotropic, 100 nearest: {theirs}",
        ours.against(theirs),
        "RMSE {:.4f}, and gstat's {:.4f}".format(*errors),
        "Yes",
    )
    yield Headline(
        "Learning a model of those holes, and kriging a fifth of them",
        f"{ours.against(theirs, 'gstat')} with an isotropic model",
    )


def million_blocks(folder, data):
    samples, size = BABBITT.samples(data), (150, 150, 30)
    samples.to_csv(folder / "in.csv", index=False)
    model = "nugget(0.002) + exponential(0.03, 66) + exponential(0.12, [1680, 420, 112], azimuth=56, rake=35)"
    as_gstat = (
        'vgm(0.12, "Exp", 560, anis = c(56, 0, 35, 0.25, 1 / 15), add.to = vgm(0.03, "Exp", 22, 0.002))'
    )
    grid = {"block": ",".join(map(str, size)), "bounds": "2288000,413500,-1000,2306750,425500,2000"}
    ours = geogp_command(
        "krige", folder / "in.csv", value="value", z="z", model=model, **grid, output=folder / "out.nc"
    )
    blocks = xr.load_dataset(folder / "out.nc").transpose("z", "y", "x")
    tenth = blocks.isel(y=slice(5, None, 10)).to_dataframe().reset_index()
    (start, _), (part, answer) = (
        given.gstat(folder, samples, own, as_gstat, 50, size) for own in (tenth[:2], tenth)
    )
    theirs = part._replace(seconds=start.seconds + 10 * (part.seconds - start.seconds), gigabytes=None)
    near, deviation = KDTree(samples[_XYZ]).query(tenth[_XYZ])[0] < 150, samples.value.std()
    few, some = samples[::20], tenth[near][:: near.sum() // 100][_XYZ]
    exact = layers(geogp.fit(few, "value", model, z="z", block=size, engine="dense").predict(some))
    same = differences(exact, given.gstat(folder, few, some, as_gstat, block=size)[1], deviation)
    yield Speed(
        f"Babbitt to {blocks.estimate.size:,} blocks of 64 nodes, whole command",
        "Given",
        str(ours),
        f"gstat, 50 nearest: {theirs}, scaled from a tenth of the rows",
        ours.against(theirs),
        f"From all of {len(few):,} samples: {same}. In this job, where gstat's nearest come from few holes, "
        f"and within 150 ft of a sample: {differences(layers(tenth[near]), answer[:, near], deviation)}",
        "No",
    )
    yield Headline(
        "A million blocks from those holes, with the model given",
        f"{ours.against(theirs, 'gstat')} with the 50 nearest, "
        "whose time is scaled from a tenth of the blocks and whose estimates differ",
    )


def iron_blocks(folder, data):
    (samples := IRON.samples(data)).to_csv(folder / "in.csv", index=False)
    options = {"domain": "domain", "block": "25,25,10", "max_distance": 100, "output": folder / "iron.nc"}
    cost = geogp_command(
        "krige", folder / "in.csv", value="value", z="z", **options, plot=folder / "iron.png"
    )
    blocks = xr.load_dataset(folder / "iron.nc").estimate.to_dataframe().dropna().reset_index()
    nearest = samples.value.to_numpy()[KDTree(samples[_XYZ]).query(blocks[_XYZ])[1]]
    yield Speed(
        f"Iron ore in {samples.domain.nunique()} domains to {len(blocks):,} blocks, whole command",
        "Learned",
        str(cost),
        "",
        "",
        f"The blocks' mean is {blocks.estimate.mean():.1f}% iron, "
        f"and that of their nearest samples {nearest.mean():.1f}%",
        "No",
    )


def resource_statement(folder, data):
    source, composites = data / "drillholes" / "babbitt", folder / "composites.csv"
    tables = {name: source / f"{name}.csv" for name in ("collar", "survey", "assay")}
    blocks = {
        "solid": f"zone={source / 'zone.stl'}",
        "block": "50,50,25",
        "rotation": 56,
        "output": folder / "blocks.nc",
    }
    costs = [
        geogp_command("composite", **tables, value="CU", length=10, output=composites),
        geogp_command("krige", composites, value="CU", z="z", **blocks),
        geogp_command("tonnage", blocks["output"], cutoff=0, output=folder / "tonnes.csv"),
    ]
    whole = costs[0]._replace(
        seconds=sum(own.seconds for own in costs), gigabytes=max(own.gigabytes for own in costs)
    )
    found, corners = (
        pd.read_csv(folder / "tonnes.csv").iloc[0],
        geogp.read_surface(source / "zone.stl").triangles,
    )
    volume = abs(np.linalg.det(corners - corners.mean(axis=(0, 1))).sum()) / 6
    yield Speed(
        f"Babbitt, from its raw tables and its solid to {found.blocks:,.0f} rotated blocks and their "
        "tonnes; three whole commands",
        "Learned",
        str(whole),
        "",
        "",
        f"The blocks hold {found.volume / volume:.4f} of the solid's volume by the divergence theorem",
        "Yes",
    )


def _compared(label, table, value, counts, repeats, axes):
    ranges = f"range=[{', '.join(['auto'] * len(axes))}]"
    models = f"cosine({ranges})", f"gaussian({ranges})", f"cosine({ranges}) * gaussian({ranges})"
    rng = np.random.default_rng(0)
    for count in counts:
        found, flat = np.empty((repeats, len(models), 2)), []
        for repeat in found:
            order = rng.permutation(len(table))
            known, hidden = table.iloc[order[:count]], table.iloc[order[count:][:2000]]
            flat.append(rmse(hidden[value], known[value].mean()) ** 2 / hidden[value].var())
            for scores, model in zip(repeat, models):
                fitted = geogp.fit(
                    known, value, f"nugget + {model}", z="z" if "z" in axes else None, targets=hidden
                )
                points = np.ascontiguousarray(known[list(axes)], float)
                # The Gaussian's own zeros are only underflow.
                compact = [s for s in structures(fitted.kernel) if isinstance(s, geogp.Cosine)]
                zeros = (
                    np.mean(covariance(str(compact[0]), len(axes)).between(points, points) == 0)
                    if compact
                    else 0
                )
                scores[:] = (
                    rmse(hidden[value], fitted.predict(hidden).estimate) ** 2 / hidden[value].var(),
                    zeros,
                )
        cosine, gaussian, product = found.mean(axis=0)
        yield Accuracy(
            f"{label}, {count:,} samples, {repeats} draws",
            f"Cosine: NMSE {cosine[0]:.3f}, {cosine[1]:.0%} zeros; product: {product[0]:.3f}, "
            f"{product[1]:.0%}",
            f"geogp's Gaussian: {gaussian[0]:.3f}",
            f"The mean: {np.mean(flat):.3f}",
            f"The cosine has {cosine[0] / gaussian[0]:.2f} of the Gaussian's error",
            "No",
        )


def cosine_on_rain():
    yield from _compared("SIC97", pd.read_csv(RAINFALL), "rainfall", (25, 100, 400), 20, "xy")


def cosine_on_iron(data):
    yield from _compared("Iron ore", IRON.samples(data), "value", (500, 1500, 4500), 3, "xyz")


BENCHMARKS = [fit_of_holes, million_blocks, iron_blocks, resource_statement, cosine_on_rain, cosine_on_iron]
