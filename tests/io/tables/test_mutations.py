"""Damaged input gives a result or a clear error, and nothing else."""

import numpy as np
import pytest

import geogp
from tests.support import spread

SAMPLES = {
    "table": b'site,x,y,v\n"a, b",1.5,2,3\nc,4,5.25,6\nd,7,8,<1\ne,2,9,-999\nf,3,3,1e2\n',
    "european": (
        "Titel\nx;y;v;Datum\nm;m;°C;\n1,5;2;3;01.02.2020\n4;5,25;1.006,5;13.02.2020\n7;8;9;\n"
    ).encode("cp1252"),
    "gslib": b"title\n3\nX\nY\nv\n1.5 2 3\n4 5.25 1E31\n7 8 9\n2 9 1\n",
    "model": (
        b"nugget(0.1) + matern(1, [30, 9], nu=1.5, azimuth=45) * (wendland(1, 50, q=2) + constant(1)) + "
        b"noise(1)"
    ),
}
PIECES = [
    *(bytes([c]) for c in b",;\t \n\r\"'#.-+e0159()[]*=<\0\xff"),
    b"auto",
    b"1e999",
    b"nan",
    b"x",
    b"\xef\xbb\xbf",
]


def mutants(name, count):
    rng = np.random.default_rng(len(name))
    for _ in range(count):
        data = SAMPLES[name]
        for _ in range(rng.integers(1, 5)):
            start = rng.integers(len(data) + 1)
            stop = start + rng.choice([0, 1, 1, 4, 200], p=[0.35, 0.25, 0.25, 0.1, 0.05])
            data = data[:start] + PIECES[rng.integers(len(PIECES))] * rng.integers(3) + data[stop:]
        yield data


@pytest.mark.parametrize("name", SAMPLES)
def test_mutants(tmp_path, name, count=150):
    outcomes, places = set(), spread(3)
    for data in mutants(name, count):
        (tmp_path / "in.txt").write_bytes(data)
        try:
            if name == "model":
                model = geogp.fit(spread(8).eval("v = x"), "v", data.decode("latin-1"))
            else:
                model = geogp.fit(geogp.read_points(tmp_path / "in.txt"), "v", "nugget(1) + spherical(1, 9)")
            assert np.isfinite(model.predict(places).variance).all(), data
            outcomes.add("result")
        except geogp.GeogpError as error:
            assert str(error).endswith((".", "?", ",")) and len(str(error)) < 700, data
            outcomes.add("error")
    assert outcomes == {"result", "error"}


def test_a_table_with_no_header_gets_numbered_columns(tmp_path):
    (tmp_path / "in.txt").write_text("1 2 3\n4 5 6\n7 8 9\n")
    table = geogp.read_points(tmp_path / "in.txt", x="column_1", y="column_2")
    assert table.column_3.values.tolist() == [3, 6, 9]
