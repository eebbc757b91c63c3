"""The page as a file: when it appears, what it holds, and what it never does."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import mslex
import numpy as np
import pytest

from geogp.report import contents
from tests.pages import MODEL, Page, write_samples

KRIGE = "krige", "samples.csv", "--value", "value", "--cell", 10, "-o", "map.csv", "--model", MODEL


def test_a_kriging_has_every_part_and_the_scores_of_validate(command):
    write_samples(value=lambda table: table.value.mask(table.index < 3))
    command(*KRIGE, "--report", "page.html", "--report", "both.json")
    page = Page()
    kinds = "Map", "Histogram", "Variogram", "Errors", "Calibration", "Swaths"
    assert page.pictures == [f"{kind} of value" for kind in kinds]
    assert page.row("Samples used") == ["147"] and page.row("Dropped for empty cells") == ["3"]
    assert "dropped 3 rows of 150" in page.sections["Warnings"]
    assert "learned once, from all samples" in page.sections["Validation"]
    assert {page.grade(f"{kind} of value") for kind in ("Map", "Errors", "Calibration")} == {"Good"}
    addresses = [own for key, own in page.attributes if key in ("src", "href")]
    assert all(own.startswith(("data:", "#")) for own in addresses) and "script" not in page.tags

    command("validate", *KRIGE[1:4], "--model", MODEL, "--report", "scores.json")
    scores = json.loads(Path("scores.json").read_text())
    assert page.row("geogp") == [f"{scores[key]:.4g}" for key in ("rmse", "mae", "bias", "crps")]
    assert page.row("inverse distance")[0] == f"{scores['baselines']['inverse_distance']['rmse']:.4g}"

    # The page changes neither the map nor the JSON, and any other ending is JSON.
    with_page = Path("map.csv").read_bytes()
    command(*KRIGE, "--report", "alone.htm")
    both, alone = (json.loads(Path(name).read_text()) | {"seconds": 0} for name in ("both.json", "alone.htm"))
    assert both == alone and Path("map.csv").read_bytes() == with_page


def test_names_stay_text_and_the_command_runs_again(command):
    name, east, label, file = (
        '<img src=x onerror="a()">$\\b{$',
        "$\\e{$<i>",
        "</td><script>b()",
        "'&amp; .csv" if sys.platform == "win32" else "<b>'&amp; .csv",  # Windows allows no < in a name.
    )
    table = write_samples(rock=lambda table: np.where(table.x < 50, label, "$\\r{$"))
    table.rename(columns={"value": name, "x": east}).to_csv(file, index=False)
    words = ["krige", file, "--value", name, "--x", east, "--domain", "rock", "--units", "<u>$\\u{$"]
    command(*words, *KRIGE[4:], "--report", "page.html")
    page = Page()
    assert not page.tags & {"script", "b", "i", "u"} and "onerror" not in dict(page.attributes)
    assert {f"Map of {name}", f"Variogram of {name} in domain {label}", f"Swaths of {name}"} <= {
        *page.pictures
    }
    assert f"From {file}." in page.text and page.row(label)[0] == str((table.x < 50).sum())
    split = mslex.split if sys.platform == "win32" else shlex.split
    assert split(page.code) == ["geogp", *words, *map(str, KRIGE[4:]), "--report", "page.html"]


def test_a_failure_leaves_no_page_and_keeps_an_earlier_one(command):
    write_samples()
    Path("page.html").write_text("earlier")
    command(*KRIGE, "--report", "page.html", "--max-distance", -1, status=2)
    assert "does not exist" in command(*KRIGE, "--report", "nowhere/page.html", status=2)
    assert sorted(own.name for own in Path().iterdir()) == ["page.html", "samples.csv"]
    assert Path("page.html").read_text() == "earlier"


def test_an_interruption_while_the_page_is_made_leaves_nothing(command, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    write_samples()
    monkeypatch.setattr(contents, "map_blocks", interrupted)
    command(*KRIGE, "--report", "page.html", "--report", "page.json", status=130)
    assert [own.name for own in Path().iterdir()] == ["samples.csv"]


def test_a_fault_in_one_section_is_said_and_costs_nothing_else(command, monkeypatch):
    write_samples()
    monkeypatch.setattr(contents, "model_blocks", lambda _: 1 / 0)
    printed = command("variogram", *KRIGE[1:4], "--model", MODEL, "-o", "v.csv", "--report", "page.html")
    assert 'warning: the section "Model" of the page is cut short' in printed and Path("v.csv").exists()
    text = Path("page.html").read_text(encoding="utf-8")
    assert "ZeroDivisionError" in text and 'alt="Variogram of value"' in text


@pytest.mark.parametrize("ending", [".json", ".HTML"])
def test_two_reports_of_one_kind_are_refused(command, ending):
    write_samples()
    words = "variogram", *KRIGE[1:4], "--fit", "none", "-o", "v.csv"
    assert "at most one page" in command(*words, "--report", f"a{ending}", "--report", f"b{ending}", status=2)
    assert not list(Path().glob(f"?{ending}"))


def test_the_page_is_not_loaded_with_the_commands():
    code = "import sys, geogp.cli.main, geogp.cli.mapping; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "geogp.cli.outputs" in loaded.split() and not {"geogp.report", "matplotlib"} & {*loaded.split()}
