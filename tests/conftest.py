import os
from pathlib import Path

import pytest

from geogp.cli.main import run

# The test processes share the cores already. This must come before NumPy is loaded.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
_THREADED = ("engines", "linalg", "estimators", "models", "rasters", "validation", "variography")


@pytest.fixture(autouse=True)
def threads(request, monkeypatch):
    """Where the work is shared out, it is tested on geogp's own threads."""
    if request.path.relative_to(Path(__file__).parent).parts[0] in _THREADED:
        monkeypatch.setenv("OMP_NUM_THREADS", "2")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs geogp in an empty folder, checks its exit status, and gives what it printed on standard error."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        found = run([str(argument) for argument in arguments])
        printed = capsys.readouterr().err
        assert found == status, printed
        return printed

    return call
