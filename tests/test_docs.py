import ast
import re
import shlex
import shutil
from itertools import pairwise
from pathlib import Path

import pytest
import xarray as xr
from PIL import Image

from tests.reference import PAGES
from tests.support import ROOT
from tests.tutorials import STEP, TUTORIALS, pictures_of, printed_by

MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e-\d+)?")


def read(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    """Each geogp command as a list of words, and each piece of Python as text."""
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", read(page), re.S):
        if language == "python":
            yield code
        else:
            yield from map(shlex.split, re.findall(r"(?:^|&& )geogp (.*)", code.replace("\\\n", " "), re.M))


def copy_the_sample_data():
    """With only a piece of the cube and the picture, for speed. The workflows' tests take them whole."""
    folder = Path(shutil.copytree(ROOT / "sample_data", "sample_data"))
    cube = xr.load_dataset(folder / "sea_temperature.nc")
    cube.isel(latitude=slice(8), longitude=slice(24)).to_netcdf(folder / "sea_temperature.nc")
    for path in folder.glob("cat_*.png"):
        with Image.open(path) as picture:
            piece = picture.crop((120, 90, 180, 150))
        piece.save(path)


@pytest.mark.workflows
@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_prints_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_the_sample_data()
    steps = list(STEP.finditer(read(page)))
    assert len(steps) == len(list(examples(page)))
    for step in steps:
        for shown, found in zip(step["shown"].splitlines(), printed_by(step), strict=True):
            assert NUMBER.sub("#", shown).split() == NUMBER.sub("#", found).split(), (
                "run python -m tests.tutorials"
            )
            # The likelihood is nearly flat along some ranges and angles, so those depend on the processor.
            if not re.match(r"\s*(model|axes)", shown):
                assert numbers(found) == pytest.approx(numbers(shown), rel=0.03, abs=0.01), found
    assert all(Path(name).exists() for name in pictures_of(page))


def numbers(line):
    return [float(own.replace(",", "")) for own in NUMBER.findall(line)]


@pytest.mark.workflows
@pytest.mark.parametrize(
    "page",
    [page for page in MANUAL if any(examples(page)) and page not in TUTORIALS],
    ids=lambda page: page.stem,
)
def test_the_examples_run_in_order_and_write_their_files(page, command):
    copy_the_sample_data()
    for example in examples(page):
        if isinstance(example, str):
            exec(example, {})
            continue
        command(*example)
        for flag, name in pairwise(example):
            assert flag not in ("-o", "--plot", "--report", "--save-model") or Path(name).exists()


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in headings]


def test_every_page_is_listed_and_every_picture_shown():
    texts = "".join(map(read, MANUAL))
    assert [page.name for page in MANUAL[1:] if f"(docs/{page.name})" not in read(MANUAL[0])] == []
    assert [own.name for own in (ROOT / "docs" / "pictures").iterdir() if f"/{own.name}" not in texts] == []


@pytest.mark.parametrize("path", [path for path in PAGES if path.startswith("docs")])
def test_the_reference_is_current(path):
    assert read(ROOT / path) == PAGES[path](), "run python -m tests.reference"


def test_the_quoted_messages_are_the_real_ones():
    nodes = (node for path in (ROOT / "geogp").rglob("*.py") for node in ast.walk(ast.parse(read(path))))
    texts = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    quoted = re.findall(r'^\| "([^"]+)"', read(ROOT / "docs" / "messages.md"), re.M)
    assert quoted and [words for words in quoted if words not in texts] == []
