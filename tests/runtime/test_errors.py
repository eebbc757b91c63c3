import ast
import pickle
import re

import pytest

import geogp
from geogp.runtime.errors import in_keywords
from tests.support import ROOT, simulated

TABLE = simulated("nugget(0.1) + spherical(1, 30)", 30)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--top-cut is -1; check --x and --y.", "`top_cut` is -1; check `x` and `y`."),
        ("try --transform auto, or --mean 0.", 'try `transform="auto"`, or `mean=0`.'),
        ("give --drift height=RASTER", 'give `drift={"height": raster}`'),
        ('such as --model "nugget(1)".', 'such as `model="nugget(1)"`.'),
        ('column "--a" of my--file.csv', 'column "--a" of my--file.csv'),
    ],
)
def test_flags_become_keywords(flags, keywords):
    assert in_keywords(flags) == keywords


def test_python_names_the_keyword_and_the_command_names_the_flag(command, caplog):
    with pytest.raises(geogp.GeogpError, match='`top_cut` is "high"') as raised:
        geogp.fit(TABLE, "value", top_cut="high")
    assert "`crs` sets one" in caplog.text
    assert pickle.loads(pickle.dumps(raised.value)).for_command.startswith(
        "--top-cut is"
    )  # As from a worker.
    TABLE.to_csv("in.csv", index=False)
    said = command(
        "krige", "in.csv", "--value", "value", "--top-cut", "high", "--cell", 9, "-o", "a.nc", status=2
    )
    assert '--top-cut is "high"' in said and "--crs sets one" in said


def test_every_flag_in_a_message_is_a_keyword_of_the_public_functions():
    surface = (ROOT / "tests" / "surface.txt").read_text(encoding="utf-8").partition("\ngeogp ")[0]
    known = {*re.findall(r"[\w.]+", surface), "workers", "scheduler", "help"}  # Only commands give the last.
    # These two packages serve only the command.
    files = [path for path in (ROOT / "geogp").rglob("*.py") if not {"cli", "qgis"} & {*path.parts}]
    nodes = (node for path in files for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    messages = [text for text in texts if "`" not in text and not text.endswith("\n    ")]
    named = {name for text in messages for name in re.findall(r"`([\w.]+)[^`]*`", in_keywords(text))}
    assert len(named) > 60 and named - known <= {"report", "at_crs"}
