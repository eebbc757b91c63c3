import pytest

from geogp.cli.main import run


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
