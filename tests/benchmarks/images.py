"""Photographs of scikit-image, cut to their central 256×256 pixels."""

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

import geogp
from tests.benchmarks.measuring import geogp_command, rmse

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
    geogp_command("inpaint", folder / "in.png", *named, *options, "-o", folder / "out.png", repeats=1)
    return geogp.read_image(folder / "out.png").to_numpy()


def scratches(folder, data):
    from skimage.restoration import inpaint_biharmonic

    rng, scores = np.random.default_rng(0), []
    for truth in photographs():
        marks = Image.new("L", (256, 256))
        for _ in range(12):
            ImageDraw.Draw(marks).line(rng.uniform(0, 256, 4).tolist(), 255, int(rng.integers(2, 6)))
        holes = np.array(marks) > 0
        damaged = np.where(holes.reshape(256, 256, *[1] * (truth.ndim - 2)), 0, truth)
        theirs = 255 * inpaint_biharmonic(damaged, holes, channel_axis=-1 if truth.ndim == 3 else None)
        scores.append(
            [
                psnr(truth[holes], found[holes])
                for found in (inpainted(folder, damaged, holes=np.array(marks)), theirs)
            ]
        )
    ours, theirs = np.mean(scores, axis=0)
    yield (
        "Scratches in six photographs, PSNR in the holes",
        f"{ours:.2f} dB",
        f"scikit-image, biharmonic: {theirs:.2f} dB",
        f"{ours - theirs:+.2f} dB; better on {sum(a > b for a, b in scores)} of 6",
    )


def upscaling(folder, data):
    from skimage.segmentation import felzenszwalb

    rng, scores = np.random.default_rng(0), []
    for truth in photographs():
        coarse = truth[::2, ::2]
        noisy = np.rint(coarse + rng.normal(0, np.sqrt(GAIN * coarse + FLOOR))).clip(0, 255).astype(np.uint8)
        labels = felzenszwalb(noisy, 400, 0.8, 150, channel_axis=-1 if truth.ndim == 3 else None).astype(
            np.uint8
        )
        law, twice = ("--noise", f"{GAIN},{FLOOR}"), ("--upscale", 2)
        found = [
            inpainted(folder, noisy, *twice, *law),
            inpainted(folder, noisy, *twice, "--noise", GAIN * noisy.mean() + FLOOR),
            inpainted(folder, noisy, *twice, *law, segments=labels),
            inpainted(folder, noisy, *twice),
        ]
        for order in (1, 3):
            planes = np.moveaxis(np.atleast_3d(noisy).astype(float), 2, 0)
            fine = [
                ndimage.map_coordinates(plane, np.indices((256, 256)) / 2, order=order, mode="nearest")
                for plane in planes
            ]
            found.append(np.stack(fine, axis=-1).reshape(truth.shape))
        scores.append([psnr(truth, image) for image in found])
    ours, constant, segmented, unaware, bilinear, bicubic = np.mean(scores, axis=0)
    yield (
        "The same with camera noise, enlarged 2×",
        f"{ours:.2f} dB; "
        f"with constant noise {constant:.2f}, with segments {segmented:.2f}, without --noise {unaware:.2f}",
        f"bilinear {bilinear:.2f} dB, bicubic {bicubic:.2f} dB",
        f"{ours - max(bilinear, bicubic):+.2f} dB; "
        f"better than both on {sum(row[0] > max(row[4:]) for row in scores)} of 6",
    )


BENCHMARKS = [scratches, upscaling]
