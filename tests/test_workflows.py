import runpy
import sys

import pytest

from tests.support import ROOT


@pytest.mark.workflows
@pytest.mark.parametrize("script", sorted((ROOT / "workflows").glob("*.py")), ids=lambda path: path.stem)
def test_a_workflow_runs_on_the_sample_data_and_draws_its_result(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert list(tmp_path.glob("*.png"))


def test_the_sample_data_stays_small():
    assert sum(path.stat().st_size for path in (ROOT / "sample_data").iterdir()) < 3_000_000
