"""A picture of 16 bits reads as its twin of 8, which Pillow reads."""

import struct
import zlib

import numpy as np
import pytest
from PIL import Image, ImageCms

import geogp

PIXELS = np.random.default_rng(0).integers(0, 256, (5, 8, 4))
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
PHOTOMETRIC, ORIENTATION, EXTRA_SAMPLES, ICC = 262, 274, 338, 34675


def write_tiff(path, pixels, bits, own):
    """Uncompressed, in one strip, with exactly these tags beside the usual ones."""
    height, width, count = pixels.shape
    data = (pixels * (257 if bits == 16 else 1)).astype(f"<u{bits // 8}").tobytes()
    tags = {
        256: width,
        257: height,
        258: [bits] * count,
        259: 1,
        273: 8,
        277: count,
        278: height,
        279: len(data),
    }
    entries = b""
    for tag, item in sorted((tags | own).items()):
        kind, packed = (7, item) if isinstance(item, bytes) else (3, np.array(item, "<u2").tobytes())
        entries += struct.pack("<HHI", tag, kind, len(packed) // (2 if kind == 3 else 1))
        entries += packed.ljust(4, b"\0") if len(packed) <= 4 else struct.pack("<I", 8 + len(data))
        data += packed * (len(packed) > 4)
    count = struct.pack("<H", len(entries) // 12)
    path.write_bytes(b"II*\0" + struct.pack("<I", 8 + len(data)) + data + count + entries + bytes(4))
    return path


@pytest.mark.parametrize(
    ("bands", "tags"),
    [
        (1, {PHOTOMETRIC: 0}),
        (4, {PHOTOMETRIC: 5}),
        (4, {PHOTOMETRIC: 2, EXTRA_SAMPLES: 2}),
        (3, {PHOTOMETRIC: 2, ICC: PROFILE}),
        *(
            (bands, {PHOTOMETRIC: bands // 2 + 1, ORIENTATION: turn})
            for turn in range(2, 9)
            for bands in (1, 3)
        ),
    ],
)
def test_deep_tiffs_honour_their_tags(tmp_path, bands, tags):
    shallow, deep = (
        geogp.read_image(write_tiff(tmp_path / f"{bits}.tif", PIXELS[..., :bands], bits, tags))
        for bits in (8, 16)
    )
    assert shallow.shape[:2] == ((8, 5) if tags.get(ORIENTATION, 1) > 4 else (5, 8))
    np.testing.assert_allclose(deep / 257, shallow, atol=1)
    assert deep.encoding["icc_profile"] == shallow.encoding["icc_profile"] == tags.get(ICC)


@pytest.mark.parametrize("ending", ["png", "tif"])
def test_a_deep_result_keeps_the_profile(tmp_path, ending):
    image = geogp.read_image(
        write_tiff(tmp_path / "a.tif", PIXELS[..., :3], 16, {PHOTOMETRIC: 2, ICC: PROFILE})
    )
    geogp.write(geogp.inpaint(image, np.eye(5, 8), "nugget(1) + exponential(9, 3)"), tmp_path / f"b.{ending}")
    assert geogp.read_image(tmp_path / f"b.{ending}").encoding["icc_profile"] == PROFILE


def test_the_transparent_colour_of_a_deep_png_becomes_alpha(tmp_path):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    parts = {b"IHDR": struct.pack(">IIBBBBB", 2, 1, 16, 0, 0, 0, 0), b"tRNS": struct.pack(">H", 700)}
    parts |= {b"IDAT": zlib.compress(struct.pack(">BHH", 0, 700, 900)), b"IEND": b""}
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*part) for part in parts.items()))
    assert geogp.read_image(tmp_path / "a.png").values.tolist() == [[[700, 0], [900, 65_535]]]


@pytest.mark.parametrize("bits", [8, 16])
def test_a_band_that_is_neither_colour_nor_alpha_is_refused(tmp_path, bits):
    with pytest.raises(geogp.GeogpError, match="has 4 bands"):
        geogp.read_image(write_tiff(tmp_path / "a.tif", PIXELS, bits, {PHOTOMETRIC: 2, EXTRA_SAMPLES: 0}))


@pytest.mark.parametrize(("name", "words"), [("a.tif", "2 pages"), ("a.png", "animation")])
def test_later_pages_are_not_lost(tmp_path, name, words):
    first, second = (Image.fromarray(PIXELS[..., k].astype("u1")) for k in (0, 1))
    first.save(tmp_path / name, save_all=True, append_images=[second])
    with pytest.raises(geogp.GeogpError, match=words):
        geogp.read_image(tmp_path / name)


def test_only_geogp_s_own_limit_on_pixels_holds(tmp_path, monkeypatch):
    Image.fromarray(PIXELS.astype("u1")).save(tmp_path / "a.png")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 4)
    assert geogp.read_image(tmp_path / "a.png").shape == (5, 8, 4) and Image.MAX_IMAGE_PIXELS == 4
