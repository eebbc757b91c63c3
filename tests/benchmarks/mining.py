"""Two real deposits from their raw tables, and the comparison of kernels by Melkumyan and Ramos (2009)."""

import json

import numpy as np
import pandas as pd
import xarray as xr

import geogp
from geogp.covariance.kernels import structures
from tests.benchmarks.measuring import HERE, coverage, geogp_command, process, rmse
from tests.support import RAINFALL, covariance


def composites(folder, data, deposit):
    tables = data / "drillholes" / deposit
    given = {
        "babbitt": ("--survey", tables / "survey.csv", "--assay", tables / "assay.csv", "--value", "CU"),
        "iron": ("--assay", tables / "assays.csv", "--value", "FE", "--domain", "Lito_Final"),
    }
    path = folder / f"{deposit}.csv"
    geogp_command(
        "composite", "--collar", tables / "collar.csv", *given[deposit], "--length", 10, "-o", path, repeats=1
    )
    return path


def hidden_holes(folder, data):
    table = pd.read_csv(composites(folder, data, "babbitt"), dtype={"hole": str})
    hidden = pd.factorize(table.hole)[0] % 5 == 0
    known, targets, result = folder / "known.csv", folder / "hidden.csv", folder / "out.csv"
    table[~hidden].to_csv(known, index=False)
    table[hidden].to_csv(targets, index=False)
    ours = geogp_command(
        "krige", known, "--value", "CU", "--z", "z", "--at", targets, "-o", result, repeats=1
    )
    theirs = process("Rscript", HERE / "gstat_holes.R", known, targets, folder / "gstat.bin")
    found, answer = pd.read_csv(result), np.fromfile(folder / "gstat.bin").reshape(2, -1)
    errors = rmse(found.CU, found.estimate), rmse(found.CU, answer[0])
    yield (
        "Babbitt copper, every fifth hole left out, automatic fit included",
        f"RMSE {errors[0]:.4f}, coverage {coverage(found.CU, found.estimate, found.variance):.3f}; {ours}",
        f"gstat, isotropic, 50 nearest: RMSE {errors[1]:.4f}, coverage {coverage(found.CU, *answer):.3f}; "
        f"{theirs}",
        f"RMSE {1 - errors[0] / errors[1]:.1%} lower",
    )


def million_blocks(folder, data):
    path, size = composites(folder, data, "babbitt"), (150, 150, 30)
    model = "nugget(0.002) + exponential(0.03, 66) + exponential(0.12, [1680, 420, 112], azimuth=56, rake=35)"
    (folder / "model.R").write_text(
        'vgm(0.12, "Exp", 560, anis = c(56, 0, 35, 0.25, 1 / 15), add.to = vgm(0.03, "Exp", 22, 0.002))'
    )
    ours = geogp_command(
        *("krige", path, "--value", "CU", "--z", "z", "--model", model, "--block", ",".join(map(str, size))),
        *("--bounds", "2288000,413500,-1000,2306750,425500,2000", "-o", folder / "blocks.nc"),
        repeats=1,
    )
    blocks = xr.load_dataset(folder / "blocks.nc").transpose("z", "y", "x")
    tenth = blocks.isel(y=slice(5, None, 10)).to_dataframe().reset_index()
    tenth[["x", "y", "z"]].to_csv(folder / "tenth.csv", index=False)
    tenth.head(1)[["x", "y", "z"]].to_csv(folder / "one.csv", index=False)
    start, part = (
        process(
            "Rscript",
            HERE / "gstat_holes.R",
            path,
            folder / name,
            folder / "gstat.bin",
            folder / "model.R",
            *size,
        )
        for name in ("one.csv", "tenth.csv")
    )
    seconds = start.seconds + 10 * (part.seconds - start.seconds)
    yield (
        f"Babbitt to {blocks.estimate.size:,} blocks of 64 nodes, whole command",
        str(ours),
        f"gstat, 50 nearest, same model and nodes: {seconds:.0f} s, scaled from a tenth of the rows",
        f"{seconds / ours.seconds:.1f}× faster",
    )


def iron_blocks(folder, data):
    path = composites(folder, data, "iron")
    common = (path, "--value", "FE", "--z", "z", "--domain", "Lito_Final", "--report", folder / "report.json")
    cost = geogp_command(
        "krige",
        *common,
        "--block",
        "25,25,10",
        "--max-distance",
        100,
        "-o",
        folder / "iron.nc",
        "--plot",
        folder / "iron.png",
        repeats=1,
    )
    geogp_command(
        "validate",
        *common,
        "--model",
        json.loads((folder / "report.json").read_text())["model"],
        "--group",
        "hole",
        repeats=1,
    )
    report = json.loads((folder / "report.json").read_text())
    baselines = {name: scores["rmse"] for name, scores in report["baselines"].items()}
    yield (
        f"Iron ore, {len(report['domains'])} domains, "
        f"to {int(xr.load_dataset(folder / 'iron.nc').estimate.count()):,} blocks",
        f"{cost}; hole by hole, RMSE {report['rmse']:.2f} and coverage {report['coverage']:.2f}",
        f"inverse distance {baselines['inverse_distance']:.2f}, the domain's mean {baselines['mean']:.2f}",
        f"{report['rmse'] / baselines['inverse_distance']:.2f} of inverse distance",
    )


def _compared(label, table, value, counts, repeats, axes):
    ranges = f"range=[{', '.join(['auto'] * len(axes))}]"
    models = f"cosine({ranges})", f"gaussian({ranges})", f"cosine({ranges}) * gaussian({ranges})"
    rng = np.random.default_rng(0)
    for count in counts:
        found = np.empty((repeats, len(models), 2))
        for repeat in found:
            order = rng.permutation(len(table))
            known, hidden = table.iloc[order[:count]], table.iloc[order[count:][:2000]]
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
        (cosine, gaussian, product) = found.mean(axis=0)
        yield (
            f"{label}, {count:,} samples, {repeats} draws",
            f"cosine: NMSE {cosine[0]:.3f}, {cosine[1]:.0%} zeros; product: "
            f"{product[0]:.3f}, {product[1]:.0%}",
            f"Gaussian: {gaussian[0]:.3f}",
            f"cosine has {cosine[0] / gaussian[0]:.2f} of the Gaussian's error",
        )


def cosine_on_rain(folder, data):
    yield from _compared("SIC97", pd.read_csv(RAINFALL), "rainfall", (25, 100, 400), 20, "xy")


def cosine_on_iron(folder, data):
    yield from _compared(
        "Iron ore", pd.read_csv(composites(folder, data, "iron")), "FE", (500, 1500, 4500), 3, "xyz"
    )


BENCHMARKS = [hidden_holes, million_blocks, iron_blocks, cosine_on_rain, cosine_on_iron]
NEED_DATA = {"hidden_holes", "million_blocks", "iron_blocks", "cosine_on_iron"}
