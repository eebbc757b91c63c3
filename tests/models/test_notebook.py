import re
from xml.etree import ElementTree

import numpy as np
import pytest

import geogp
from tests.support import ROOT, simulated

MODEL = "nugget(0.1) + spherical(1, 30)"
TABLE = simulated(MODEL, 60).assign(rock=lambda t: np.where(t.y > 50, "ore", "waste"))


def page(model):
    """The parser is strict, so it also fails on markup that is not closed or not escaped."""
    return ElementTree.fromstring(model._repr_html_().replace("<details open>", '<details open="">'))


def assert_shows_the_summary(model):
    words = " ".join(page(model).itertext()).split()
    assert words[: len(summary := str(model).split())] == summary
    assert all(re.fullmatch(r"[a-zZ]+( [a-zZ]+)?", label.text) for label in page(model).iter("th"))


@pytest.mark.parametrize("path", sorted((ROOT / "tests").glob("io/saved/2_*.geogp")), ids=lambda p: p.stem)
def test_each_kind_of_saved_model_shows_all_of_its_summary(path):
    assert_shows_the_summary(geogp.load(path))


def test_so_do_cokriging_and_high_grades():
    assert_shows_the_summary(geogp.fit(TABLE.eval("other = value + x / 30"), "value", secondary="other"))
    assert_shows_the_summary(geogp.fit(TABLE, "value", MODEL, high_grade=(1, 10)))


def test_the_model_text_has_a_cell_of_its_own_and_the_warnings_follow():
    model = geogp.fit(TABLE, "value", MODEL)
    summary, warnings = page(model)
    assert summary.findtext("summary/b") == "Ordinary kriging of value from 60 samples"
    assert [cell.text for cell in summary.find("table/tr")] == ["model", model.report["model"]]
    assert warnings.findtext("summary/b") == "1 warning"
    assert warnings.findtext("ul/li").endswith("`crs` sets one")
    assert not re.search("color|background", model._repr_html_())


def test_names_and_labels_are_shown_as_text():
    value, drift, east = "<script>alert(1)</script>", "<img src=a>", '</li>"&amp;'
    table = TABLE.assign(rock="<i>" + TABLE.rock, **{drift: np.sin(TABLE.x)})
    table = table.rename(columns={"value": value, "x": east})
    shown = page(geogp.fit(table, value, MODEL, x=east, y="y", drift=drift, domain="rock"))
    assert not {"script", "img", "i"} & {element.tag for element in shown.iter()}
    assert all(text in "".join(shown.itertext()) for text in (value, drift, east, "<i>ore"))


def test_many_parts_are_folded():
    def opened(value):
        model = geogp.fit(TABLE.eval("other = -value"), value, MODEL, domain="rock")
        return ["open" in part.attrib for part in page(model) if part.find("table") is not None]

    assert opened("value") == [True] * 2 and opened(["value", "other"]) == [False] * 4
