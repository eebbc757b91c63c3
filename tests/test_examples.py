"""The examples in the docstrings, which the Python reference shows."""

import doctest
import inspect
import shutil

import pytest

import geogp
from tests.reference import members
from tests.support import ROOT

CALLABLE = {name: item for name, item in members() if callable(item)}


@pytest.mark.parametrize("name", CALLABLE)
def test_each_public_function_has_an_example_that_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "sample_data", "sample_data")
    test = doctest.DocTestParser().get_doctest(
        inspect.getdoc(CALLABLE[name]), {"geogp": geogp}, name, None, 0
    )
    assert name.rpartition(".")[2].lower() in "".join(own.source for own in test.examples).lower()
    said = []
    assert not doctest.DocTestRunner(verbose=False).run(test, out=said.append).failed, "".join(said)
