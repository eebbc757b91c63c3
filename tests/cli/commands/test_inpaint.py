from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import geogp
from geogp.io.rasters.images import write_image

ROWS, COLUMNS = np.indices((20, 24))
SMOOTH = 0.5 + 0.4 * np.stack([np.sin(ROWS / 6 + k) * np.cos(COLUMNS / 7) for k in range(3)], axis=-1)
HOLES = np.abs(ROWS - COLUMNS) < 2
MODEL = ("--model", "matern(1, 40, nu=2.5)")


def save(name, pixels):
    write_image(pixels, np.dtype("uint8" if pixels.dtype == bool else pixels.dtype), Path(name))


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize(
    ("kind", "suffix"), [("uint8", "png"), ("uint16", "png"), ("uint8", "tif"), ("uint16", "tif")]
)
def test_holes_are_filled_at_the_input_s_depth_and_the_rest_is_kept(command, kind, suffix, colour):
    white = np.iinfo(kind).max
    truth = np.rint(white * (SMOOTH if colour else SMOOTH[..., 0])).astype(kind)
    damaged = truth.copy()
    damaged[HOLES] = 0
    save(f"in.{suffix}", damaged)
    save("holes.png", HOLES)
    command(
        "inpaint",
        f"in.{suffix}",
        "--holes",
        "holes.png",
        *MODEL,
        "-o",
        f"out.{suffix}",
        "--uncertainty",
        "doubt.tif",
    )
    result = geogp.read_image(f"out.{suffix}").to_numpy()
    assert result.dtype == kind
    np.testing.assert_array_equal(result[~HOLES], truth[~HOLES])
    np.testing.assert_allclose(result / white, truth / white, atol=0.015)
    np.testing.assert_array_equal(geogp.read_image("doubt.tif") > 0, HOLES)


def test_transparent_pixels_are_holes(command):
    truth = np.rint(255 * SMOOTH).astype("uint8")
    save("in.png", np.dstack([truth, np.full(HOLES.shape, 255, "uint8")]) * ~HOLES[..., None])
    command("inpaint", "in.png", "-o", "out.png", "--plot", "plot.png")
    result = np.array(Image.open("out.png"))
    assert (result[..., 3] == 255).all() and np.abs(result[..., :3] - truth.astype(float)).max() <= 5


def test_a_jpeg_is_enlarged_the_way_up_that_it_is_shown(command):
    turned = Image.Exif()
    turned[274] = 6
    Image.fromarray(np.rint(255 * SMOOTH).astype("uint8")).save("in.jpg", exif=turned)
    for name in ("out.png", "out.jpg"):
        command("inpaint", "in.jpg", "--upscale", 3, *MODEL, "-o", name)
        assert Image.open(name).size == (60, 72)
    np.testing.assert_array_equal(
        np.array(Image.open("out.png"))[::3, ::3], np.rot90(np.array(Image.open("in.jpg")), -1)
    )


def test_segments_keep_an_edge_sharp():
    labels = (np.hypot(ROWS - 3, COLUMNS) > 13) * 7
    truth = 20 * SMOOTH[..., 0] + 25 * labels
    whole, segmented = (geogp.inpaint(truth, HOLES, segments=s).estimate for s in (None, labels))
    assert abs(segmented - truth).max() < 1 and abs(whole - truth).max() > 20


def test_flat_channels_and_segments_that_are_all_hole():
    grey = np.repeat(255 * SMOOTH[..., :1], 3, axis=2)
    result = geogp.inpaint(grey, HOLES, segments=HOLES & (ROWS < 5))
    assert abs(result.estimate - grey).max() < 3 and "all hole" in result.report


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "nothing to do"),
        (["--holes", "small.png"], "is 24×5 pixels, but the image is 24×20"),
        (["--holes", "in.png"], "every pixel is a hole"),
        (["--holes", "text.png"], "cannot read text.png"),
        (["--upscale", "0"], "1 or more"),
        (["--upscale", "5000"], "the limit is"),
        (["--upscale", "2", "-o", "out.jpg"], "JPEG cannot hold uint16"),
    ],
)
def test_bad_input(command, options, message):
    save("in.png", np.rint(65535 * SMOOTH).astype("uint16"))
    save("small.png", HOLES[:5])
    Path("text.png").write_text("no picture")
    assert message in command("inpaint", "in.png", "-o", "out.png", *options, status=2)
