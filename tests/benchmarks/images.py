"""Photographs that come with Python packages, cut to their central 256×256 pixels."""

import numpy as np
import pandas as pd
from PIL import Image, ImageDraw
from scipy import ndimage

import geogp
from tests.benchmarks.grids import nearest_cell
from tests.benchmarks.measuring import Field, best, coverage, geogp_command, rmse, timed
from tests.benchmarks.rows import Accuracy, Speed
from tests.support import layers

GAIN, FLOOR = 0.2495, 15.9858  # The camera of Gilboa, Saatçi and Cunningham (2015).
_TUNED = {"development": "Yes", "test": "No"}


def _whole(half):
    import skimage
    from matplotlib import cbook
    from sklearn.datasets import load_sample_image

    if half == "development":
        names = "astronaut", "camera", "chelsea", "coffee", "coins", "rocket"
        return [getattr(skimage.data, name)() for name in names]
    portrait = np.array(Image.open(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)))
    found = [
        portrait,
        *map(load_sample_image, ("china.jpg", "flower.jpg")),
        skimage.data.stereo_motorcycle()[0],
    ]
    return found + [
        getattr(skimage.data, name)() for name in ("brick", "grass", "immunohistochemistry", "moon")
    ]


def photographs(half):
    for image in _whole(half):
        top, left = (image.shape[0] - 256) // 2, (image.shape[1] - 256) // 2
        yield image[top : top + 256, left : left + 256]


def psnr(truth, found):
    return 20 * np.log10(255 / rmse(truth.astype(float), np.rint(found).clip(0, 255)))


def _colours(image):
    return {"channel_axis": -1 if image.ndim == 3 else None}


def _frequency_selective(damaged, holes):
    import cv2

    found = np.zeros_like(damaged := np.ascontiguousarray(np.atleast_3d(damaged)[..., ::-1]))  # It wants BGR.
    cv2.xphoto.inpaint(damaged, 255 * (~holes).astype(np.uint8), found, cv2.xphoto.INPAINT_FSR_BEST)
    return found[..., ::-1].squeeze()


def _row(case, scores, baseline, tuned):
    """From each picture's PSNR by each method. Those whose name starts with "with" are geogp's variants."""
    means, variants = scores.mean(), scores.filter(regex="^with")
    rivals = scores.drop(columns=["geogp", baseline, *variants])
    highest, others = best(dict(rivals.mean()), "{:.2f}", lowest=False)
    wins = (scores.geogp > rivals[rivals.mean().idxmax()]).sum()
    ours = "; ".join([f"PSNR {means.geogp:.2f} dB", *(f"{name} {means[name]:.2f}" for name in variants)])
    outcome = f"{means.geogp - highest:+.2f} dB; better on {wins} of {len(scores)}"
    return Accuracy(case, ours, others, f"{baseline}: {means[baseline]:.2f}", outcome, tuned)


def _scratched(rng, shape, count, length=None):
    marks = Image.new("L", shape[::-1])
    for _ in range(count):
        ends = rng.uniform(0, shape[::-1], (2, 2))
        ends[1] = ends[0] + rng.uniform(-length, length, 2) if length else ends[1]
        ImageDraw.Draw(marks).line(ends.ravel().tolist(), 255, int(rng.integers(2, 6)))
    return np.array(marks)


def scratches():
    from skimage.restoration import inpaint_biharmonic

    for half, tuned in _TUNED.items():
        rng, scores, inside = np.random.default_rng(0), [], []
        for truth in photographs(half):
            holes = (marks := _scratched(rng, (256, 256), 12)) > 0
            damaged = np.where(holes.reshape(256, 256, *[1] * (truth.ndim - 2)), 0, truth)
            result = geogp.inpaint(damaged, marks)
            found = {
                "geogp": result.estimate.to_numpy(),
                "with one direction": geogp.inpaint(damaged, marks, anisotropy="global").estimate.to_numpy(),
                "OpenCV, frequency-selective": _frequency_selective(damaged, holes),
                "scikit-image, biharmonic": 255 * inpaint_biharmonic(damaged, holes, **_colours(truth)),
                "The nearest pixel": nearest_cell(damaged, holes),
            }
            scores.append({name: psnr(truth[holes], own[holes]) for name, own in found.items()})
            mean, variance = layers(result)[:, holes]
            thirds = np.array_split(np.argsort(variance, axis=None), 3)
            inside.append(
                [coverage(*(a.ravel()[own] for a in (truth[holes], mean, variance))) for own in thirds]
            )
        table, (calm, _, rough) = pd.DataFrame(scores), np.mean(inside, axis=0)
        row = _row(f"Scratches in {len(table)} {half} photographs", table, "The nearest pixel", tuned)
        least = (table.geogp - table["with one direction"]).min()
        yield row._replace(
            geogp=f"{row.geogp}, and the least gain is {least:+.2f}; "
            f"coverage {calm:.2f} in the calmest third, and {rough:.2f} in the roughest"
        )


def _enlarged(image, order):
    planes = np.moveaxis(np.atleast_3d(image).astype(float), 2, 0)
    at = np.indices(2 * np.array(planes.shape[1:])) / 2
    return np.dstack(
        [ndimage.map_coordinates(own, at, order=order, mode="nearest") for own in planes]
    ).squeeze()


def enlarging():
    scores = []
    for truth in photographs("test"):
        found = {"geogp": geogp.inpaint(coarse := truth[::2, ::2], upscale=2).estimate.to_numpy()}
        found |= {"bicubic": _enlarged(coarse, 3), "Bilinear": _enlarged(coarse, 1)}
        scores.append({name: psnr(truth, own) for name, own in found.items()})
    yield _row(
        "Every second pixel of the test photographs, enlarged 2×", pd.DataFrame(scores), "Bilinear", "No"
    )


def upscaling():
    """The paper's experiment, in daylight and in low light. The brighter half of a picture is its object."""
    from skimage.restoration import denoise_nl_means

    for light, gamma, law in (("the paper's camera noise", 1, (GAIN, FLOOR)), ("low light", 2.2, (2.0, 0.5))):
        rng, scores = np.random.default_rng(0), []
        for picture in photographs("test"):
            truth = 255 * (np.atleast_3d(picture)[28:228, 28:228].mean(axis=2) / 255) ** gamma
            noisy = rng.normal(coarse := truth[::2, ::2], np.sqrt(law[0] * coarse + law[1]))
            labels, flat = (
                (smooth := ndimage.median_filter(truth, 7)) > np.median(smooth),
                law[0] * noisy.mean() + law[1],
            )
            # Anscombe's transform makes the noise constant, as non-local means needs.
            even = 2 * np.sqrt((noisy + law[1] / law[0]).clip(0) / law[0] + 3 / 8)
            cleaned = law[0] * (denoise_nl_means(even, 5, 6, 0.8, sigma=1) ** 2 / 4 - 1 / 8) - law[1] / law[0]
            variants = {
                "geogp": {},
                "with constant noise": {"noise": flat},
                "with segments": {"segments": labels},
            }
            found = {
                name: geogp.inpaint(noisy, **{"upscale": 2, "noise": law} | own).estimate.to_numpy()
                for name, own in variants.items()
            }
            found |= {"non-local means, then bicubic": _enlarged(cleaned, 3), "Bilinear": _enlarged(noisy, 1)}
            found["non-local means, then bilinear"], inner = _enlarged(cleaned, 1), np.s_[5:-5, 5:-5]
            parts = {"": labels[inner] | True, "object": labels[inner], "background": ~labels[inner]}
            scores += [
                {"part": part}
                | {
                    name: (rmse(truth[inner][own], image[inner][own]) / truth[inner].std()) ** 2
                    for name, image in found.items()
                }
                for part, own in parts.items()
            ]
        table = np.exp(np.log(pd.DataFrame(scores).set_index("part")).groupby(level=0, sort=False).mean())
        words = {name: ", ".join(f"{own:.4f}" for own in table[name]) for name in table}
        rival = table.filter(like="non-local").iloc[0].idxmin()
        yield Accuracy(
            f"The test photographs with {light}, enlarged 2×: the whole, the object and the background",
            "; ".join([f"NMSE {words['geogp']}", *(f"{name} {words[name]}" for name in list(variants)[1:])]),
            f"{rival}: {words[rival]}",
            f"Bilinear: {words['Bilinear']}",
            f"{table.geogp.iloc[0] / table[rival].iloc[0]:.2f} of its NMSE",
            "No",
        )


def noise_law():
    """What the law can gain at most: the model is the true one, and the picture is a Gaussian field."""
    field = Field(lambda h: np.exp(-30 * h), 0.0, 200)
    truth, model = 128 + 40 * field.values[:200, :200], "exponential(1600, 10)"
    variance = GAIN * (coarse := truth[::2, ::2]).clip(0) + FLOOR
    noisy = field.rng.normal(coarse, np.sqrt(variance))
    law, flat = (
        rmse(truth, geogp.inpaint(noisy, model=model, upscale=2, noise=own).estimate) ** 2 / truth.var()
        for own in ((GAIN, FLOOR), variance.mean())
    )
    yield Accuracy(
        "A synthetic Gaussian picture with the paper's camera noise, enlarged 2× under its true model",
        f"NMSE {law:.4f}",
        f"geogp with constant noise: {flat:.4f}",
        f"Bilinear: {rmse(truth, _enlarged(noisy, 1)) ** 2 / truth.var():.4f}",
        f"{law / flat:.3f} of its NMSE",
        "No",
    )


def large_picture(folder):
    from skimage.restoration import inpaint_biharmonic

    tile, rng = _whole("test")[3], np.random.default_rng(0)
    truth = np.pad(tile, ((0, 3000 - tile.shape[0]), (0, 4000 - tile.shape[1]), (0, 0)), "symmetric")
    holes = (marks := _scratched(rng, (3000, 4000), 470, 200)) > 0
    for name, pixels in {"in": np.where(holes[..., None], 0, truth), "holes": marks}.items():
        Image.fromarray(pixels).save(folder / f"{name}.png", compress_level=1)
    cost = geogp_command("inpaint", folder / "in.png", holes=folder / "holes.png", output=folder / "out.png")
    theirs, answer = timed(lambda: inpaint_biharmonic(truth, holes, channel_axis=-1), threaded=False)
    found = geogp.read_image(folder / "out.png").to_numpy()
    yield Speed(
        f"A photograph mirrored to 12 megapixels, with {holes.mean():.1%} in scratches, whole command",
        "Learned",
        str(cost),
        f"scikit-image, biharmonic, in process: {theirs}",
        cost.against(theirs),
        f"PSNR {psnr(truth[holes], found[holes]):.2f} dB, "
        f"and its {psnr(truth[holes], 255 * answer[holes]):.2f}",
        "No",
    )


BENCHMARKS = [scratches, enlarging, upscaling, noise_law, large_picture]
