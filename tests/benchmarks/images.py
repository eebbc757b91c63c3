"""Photographs of scikit-image, cut to their central 256×256 pixels."""

import numpy as np
import pandas as pd
from PIL import Image, ImageDraw
from scipy import ndimage

import geogp
from tests.benchmarks.grids import nearest_cell
from tests.benchmarks.measuring import best, geogp_command, rmse
from tests.benchmarks.rows import Accuracy

PHOTOGRAPHS = ("astronaut", "camera", "chelsea", "coffee", "coins", "rocket")
GAIN, FLOOR = 0.2495, 15.9858  # The camera of Gilboa, Saatçi and Cunningham (2015).


def photographs():
    import skimage

    for name in PHOTOGRAPHS:
        image = getattr(skimage.data, name)()
        top, left = (image.shape[0] - 256) // 2, (image.shape[1] - 256) // 2
        yield image[top : top + 256, left : left + 256]


def psnr(truth, found):
    return 20 * np.log10(255 / rmse(truth.astype(float), np.rint(found).clip(0, 255)))


def inpainted(folder, image, *options, **pictures):
    for name, pixels in {"in": image, **pictures}.items():
        Image.fromarray(pixels).save(folder / f"{name}.png")
    named = [part for name in pictures for part in (f"--{name}", folder / f"{name}.png")]
    geogp_command("inpaint", folder / "in.png", *named, *options, "-o", folder / "out.png")
    return geogp.read_image(folder / "out.png").to_numpy()


def _colours(image):
    return {"channel_axis": -1 if image.ndim == 3 else None}


def _frequency_selective(damaged, holes):
    import cv2

    found = np.zeros_like(damaged := np.ascontiguousarray(np.atleast_3d(damaged)[..., ::-1]))  # It wants BGR.
    cv2.xphoto.inpaint(damaged, 255 * (~holes).astype(np.uint8), found, cv2.xphoto.INPAINT_FSR_BEST)
    return found[..., ::-1].squeeze()


def _row(case, scores, baseline):
    """From each picture's PSNR by each method."""
    means, rivals = scores.mean(), scores.drop(columns=["geogp", baseline])
    highest, others = best(dict(rivals.mean()), "{:.2f}", lowest=False)
    wins = (scores.geogp > rivals[rivals.mean().idxmax()]).sum()
    outcome = f"{means.geogp - highest:+.2f} dB; better on {wins} of {len(scores)}"
    return Accuracy(
        case, f"PSNR {means.geogp:.2f} dB", others, f"{baseline}: {means[baseline]:.2f}", outcome, "No"
    )


def scratches(folder):
    from skimage.restoration import inpaint_biharmonic

    rng, scores = np.random.default_rng(0), []
    for truth in photographs():
        marks = Image.new("L", (256, 256))
        for _ in range(12):
            ImageDraw.Draw(marks).line(rng.uniform(0, 256, 4).tolist(), 255, int(rng.integers(2, 6)))
        holes = np.array(marks) > 0
        damaged = np.where(holes.reshape(256, 256, *[1] * (truth.ndim - 2)), 0, truth)
        found = {
            "geogp": inpainted(folder, damaged, holes=np.array(marks)),
            "OpenCV, frequency-selective": _frequency_selective(damaged, holes),
            "scikit-image, biharmonic": 255 * inpaint_biharmonic(damaged, holes, **_colours(truth)),
            "The nearest pixel": nearest_cell(damaged, holes),
        }
        scores.append({name: psnr(truth[holes], own[holes]) for name, own in found.items()})
    yield _row("Scratches in six photographs", pd.DataFrame(scores), "The nearest pixel")


def _enlarged(image, order):
    planes = np.moveaxis(np.atleast_3d(image).astype(float), 2, 0)
    fine = [
        ndimage.map_coordinates(own, np.indices((256, 256)) / 2, order=order, mode="nearest")
        for own in planes
    ]
    return np.stack(fine, axis=-1).squeeze()


def upscaling(folder):
    from skimage.restoration import denoise_nl_means
    from skimage.segmentation import felzenszwalb

    rng, scores = np.random.default_rng(0), []
    law, twice = ("--noise", f"{GAIN},{FLOOR}"), ("--upscale", 2)
    for truth in photographs():
        coarse = truth[::2, ::2]
        noisy = np.rint(coarse + rng.normal(0, np.sqrt(GAIN * coarse + FLOOR))).clip(0, 255).astype(np.uint8)
        labels, noise = (
            felzenszwalb(noisy, 400, 0.8, 150, **_colours(truth)),
            (GAIN * noisy.mean() + FLOOR) ** 0.5,
        )
        cleaned = denoise_nl_means(noisy.astype(float), 5, 6, 0.8 * noise, sigma=noise, **_colours(truth))
        found = {
            "geogp": inpainted(folder, noisy, *twice, *law),
            "with constant noise": inpainted(folder, noisy, *twice, "--noise", noise**2),
            "with segments": inpainted(folder, noisy, *twice, *law, segments=labels.astype(np.uint8)),
            "without `--noise`": inpainted(folder, noisy, *twice),
            "non-local means, then bicubic": _enlarged(cleaned, 3),
            "non-local means, then bilinear": _enlarged(cleaned, 1),
            "bicubic": _enlarged(noisy, 3),
            "Bilinear": _enlarged(noisy, 1),
        }
        scores.append({name: psnr(truth, own) for name, own in found.items()})
    variants = (table := pd.DataFrame(scores)).filter(regex="^with").mean()
    row = _row(
        "Six photographs with camera noise, enlarged 2×", table.drop(columns=variants.index), "Bilinear"
    )
    yield row._replace(geogp="; ".join([row.geogp, *(f"{name} {own:.2f}" for name, own in variants.items())]))


BENCHMARKS = [scratches, upscaling]
