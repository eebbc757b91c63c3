"""Each kind of job gets its sections, or a sentence that says why not."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from tests.pages import MODEL, Page, write_samples
from tests.support import ROOT, masked_grid, series

VALUE, PAGE = ("samples.csv", "--value", "value"), ("--report", "page.html")
CHECKS = ["Variogram", "Errors", "Calibration", "Swaths"]


@pytest.fixture(autouse=True)
def unrendered(monkeypatch):
    """The figures are built, but rendering them is slow, and the other modules test that."""
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)


def kinds(page):
    return [title.split()[0] for title in page.pictures]


def test_blocks_of_two_values_in_domains_and_their_tonnage(command):
    write_samples(200, 3, other=lambda own: own.value**2, rock=lambda own: np.where(own.z < 50, "a", "b"))
    words = "--value", "other", "--z", "z", "--domain", "rock", "--block", 25, "--model", MODEL
    command("krige", *VALUE, *words, "-o", "blocks.nc", *PAGE)
    page = Page()
    assert kinds(page) == ["Map"] * 2 + ["Histogram"] * 2 + ["Variogram", *CHECKS] * 2
    assert "Variogram of other in domain b" in page.pictures
    assert "these errors are of samples" in page.sections["Validation of other"]
    command("tonnage", "blocks.nc", "--var", "other_estimate", "--density", 2.5, *PAGE)
    assert kinds(page := Page()) == ["Grade"] and page.row("Density") == [
        "2.5, in tonnes a cubic unit of the coordinates"
    ]
    assert "pass --samples and --swaths" in page.sections["Swaths"]


def test_a_series_hides_whole_stations_unless_it_fills_their_records(command):
    series().to_csv("samples.csv", index=False)
    words = "krige", *VALUE, "--time", "date", "--each-time", "--model", MODEL, *PAGE
    command(*words, "--cell", 20, "-o", "cube.nc")
    assert kinds(page := Page()) == ["Map", "Histogram", *CHECKS]
    assert "each of 12 stations left out" in page.sections["Validation"]
    command(*words, "-o", "records.csv")
    assert "samples left out in turn" in Page().sections["Validation"]


def test_records_with_no_gap_say_that_they_are_no_map_and_get_no_grade_for_one(command):
    (table := series())[table.groupby("date").date.transform("size") == 12].to_csv("samples.csv", index=False)
    printed = command(
        "krige", *VALUE, "--time", "date", "--each-time", "--model", MODEL, *PAGE, "-o", "all.csv"
    )
    assert "give --cell or --like" in printed and Page().grade("Map of value") == "Not judged"


def test_realisations_and_a_saved_model_with_no_target(command):
    write_samples(value=lambda table: table.value.mask(table.index < 2))
    words = "--count", 3, "--seed", 1, "--cell", 20, "-o", "maps.nc", "--save-model", "saved.geogp"
    command("simulate", *VALUE, "--model", MODEL, *words, *PAGE)
    assert "Each realisation" in (page := Page()).sections["Maps"] and page.grade("Map of value") == "Good"
    command("predict", "saved.geogp", "--save-model", "saved.geogp", *PAGE)
    assert kinds(page := Page()) == ["Histogram", *CHECKS] and "no target" in page.sections["Maps"]
    assert "dropped 2 rows" in page.sections["Warnings"]


def test_classes_have_reliability_and_no_variogram(command):
    write_samples()
    words = *VALUE, "--cutoff", 0, "--model", "exponential(4, 40)", *PAGE
    command("classify", *words, "--cell", 20, "-o", "chance.csv")
    assert kinds(page := Page()) == ["Map", "Reliability"] and "hidden field" in page.sections["Variogram"]
    command("validate", *words)
    assert Page().row("geogp") == page.row("geogp") and page.grade("Reliability for value") == "Good"


def test_many_classes_have_one_row_of_maps(command, monkeypatch):
    panels = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: panels.append(len(figure.axes)))
    write_samples(60, value=lambda table: np.array(list("abc"))[(table.x // 34).astype(int)])
    command("classify", *VALUE, "--model", "exponential(4, 40)", "--cell", 20, "-o", "rock.csv", *PAGE)
    assert kinds(Page()) == ["Map", "Reliability"] and panels[0] == 2


def test_a_regression_has_effects_and_no_swaths(command):
    write_samples()
    command("regress", *VALUE, "--method", "dense", "--model", MODEL, "--at", VALUE[0], "-o", "at.csv", *PAGE)
    assert kinds(page := Page()) == ["Effects", "Histogram", "Errors", "Calibration"]
    assert page.grade("Variogram") == "Not judged"
    assert "needs coordinates" in page.sections["Variogram"] and "no swaths" in page.sections["Validation"]


def test_validate_shows_its_own_folds(command):
    write_samples()
    command("validate", *VALUE, "--model", MODEL, "--folds", 3, "--refit", *PAGE)
    assert sorted(kinds(page := Page())) == sorted(["Histogram", *CHECKS])
    assert "in 3 folds" in page.text and "learned again in each fold" in page.text


@pytest.mark.parametrize("sizes", [{"y": 24, "x": 30}, {"time": 5, "y": 12, "x": 14}], ids=["map", "cube"])
def test_a_filled_grid_is_validated_in_false_gaps(command, sizes):
    masked_grid({name: np.arange(float(size)) for name, size in sizes.items()}).to_netcdf("grid.nc")
    command(
        "fill", "grid.nc", "--var", "value", "--model", "nugget(0.01) + gaussian(1, 9)", "-o", "f.nc", *PAGE
    )
    assert kinds(page := Page()) == ["Map", "Histogram", *CHECKS]
    assert "in gaps like the real ones" in page.text
    assert 0.1 < float(page.row("geogp")[0]) < float(page.row("mean")[0])  # The cells have a noise of 0.1.


def test_a_picture(command):
    for name in ("cat_scratched.png", "cat_scratches.png"):
        with Image.open(ROOT / "sample_data" / name) as whole:
            whole.crop((120, 90, 170, 130)).save(name)
    words = "--holes", "cat_scratches.png", "--model", "nugget(5) + exponential(2000, 30)", "-o", "cat.png"
    command("inpaint", "cat_scratched.png", *words, *PAGE)
    assert Page().pictures == ["The picture", *(f"{kind} of brightness" for kind in ["Histogram", *CHECKS])]


def test_checked_rows_and_composites(command):
    write_samples(value=lambda table: table.value.mask(table.index == 7, 50.0))
    command("check", *VALUE, "--model", MODEL, "--transform", "none", "-o", "checked.csv", *PAGE)
    assert Page().row("Check of value") == ["Fair", "Flagged: 1 of 150 rows (0.67%)."]
    tables = (
        f"--{kind}={ROOT / 'sample_data' / f'iron_{kind}.csv'}" for kind in ("collar", "survey", "assay")
    )
    printed = command("composite", *tables, "--value", "fe", "--length", 50, "-o", "composites.csv", *PAGE)
    assert (page := Page()).pictures == [
        "Histogram of fe"
    ] and f"{page.row('Composites')[0]} composites" in printed


def test_three_samples_are_too_few_to_judge(command):
    write_samples(3)
    command("krige", *VALUE, "--model", MODEL, "--cell", 20, "-o", "map.csv", *PAGE)
    assert Page().grade("Errors of value") == "Not judged"


def test_a_wrong_model_is_called_poor(command):
    write_samples()
    command(
        "krige", *VALUE, "--model", "nugget(0.01) + spherical(0.01, 2)", "--cell", 20, "-o", "map.csv", *PAGE
    )
    page = Page()
    assert {page.grade(f"{kind} of value") for kind in ("Variogram", "Errors", "Calibration")} == {"Poor"}
    assert "the stated doubt is too small" in page.text
