import io
import logging
import os
import sys
from contextlib import redirect_stderr

import pytest

from geogp.qgis.plugin import process
from geogp.qgis.plugin.process import Event, Failure, Listener
from geogp.runtime.messages import progress
from tests.support import RAINFALL, ROOT

GEOGP = {"command": [sys.executable, "-m", "geogp"], "environment": {"PYTHONPATH": str(ROOT)}}


def python(code):
    return {"command": [sys.executable, "-c", code], "environment": {}}


def heard(*pieces):
    listener = Listener()
    return [event for piece in (*pieces, b"") for event in listener.hear(piece)]


def test_a_real_bar_is_heard_at_once_and_a_message_may_follow_it(caplog):
    with caplog.at_level(logging.INFO, "geogp"), redirect_stderr(stream := io.StringIO()):
        bar = progress("Newton's method", 8)
        bar.refresh()
        bar.update(2)
        bar.refresh()
        printed = stream.getvalue().encode()
        bar.close()
    bars = [Event("progress", "Newton's method", percent) for percent in (0, 25)]
    assert Listener().hear(printed) == bars
    assert heard(printed + b"warning: 2 rows are empty\n") == [*bars, Event("warning", "2 rows are empty")]


def test_lines_are_whole_however_they_arrive():
    printed = "  range  5 °: far\r\n\nwarning: a: b\nerror: no\ncolumn".encode()
    expected = [("note", "  range  5 °: far"), ("warning", "a: b"), ("error", "no"), ("error", "column")]
    assert [own[:2] for own in heard(*(bytes([byte]) for byte in printed))] == expected


def test_the_settings_of_qgis_give_way_to_those_of_geogp():
    inherited = dict.fromkeys(["PYTHONHOME", "PROJ_LIB", "GDAL_DATA", "LD_LIBRARY_PATH", "PATH", "HOME"], "q")
    found = process.environment(inherited, {"PATH": "g", "GDAL_DATA": "g"})
    assert [name for name in found if found[name] == "q"] == ["HOME"]
    assert found["PATH"] == found["GDAL_DATA"] == "g"


def test_an_error_is_geogps_own_even_under_a_foreign_python_home(monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    with pytest.raises(Failure, match=r"^No such option:? .*--colour"):
        process.run(GEOGP, ["krige", "--colour"], print, bool)


def test_words_arrive_as_they_are():
    words, events = ["a b", "$HOME", "*", "x;y", "ü"], []
    process.run(python("import sys; print(*sys.argv[1:], sep='\\n')"), words, events.append, bool)
    assert [event.text for event in events] == words


def test_a_crash_and_a_missing_geogp_say_what_to_do(tmp_path):
    with pytest.raises(Failure, match=r"status 1: ModuleNotFoundError.*\n.*geogp qgis"):
        process.run(python("import no_such_module"), [], print, bool)
    with pytest.raises(Failure, match=r"cannot start .*gone.*geogp qgis"):
        process.run({"command": [str(tmp_path / "gone")], "environment": {}}, [], print, bool)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM")
def test_cancelling_geogp_keeps_the_earlier_result(tmp_path):
    (earlier := tmp_path / "rain.tif").write_text("earlier")
    arguments = ["krige", str(RAINFALL), "--value", "rainfall", "--cell", "50", "-o", "rain.tif"]
    with pytest.raises(Failure, match="Cancelled; nothing was written"):
        process.run(GEOGP, arguments, print, lambda: any(tmp_path.glob(".geogp-*")), str(tmp_path))
    assert list(tmp_path.iterdir()) == [earlier] and earlier.read_text() == "earlier"


def test_a_process_that_will_not_stop_is_killed(monkeypatch):
    monkeypatch.setattr(process, "_SECONDS_TO_STOP", 0.2)
    deaf = "import signal, time; signal.signal(signal.SIGTERM, signal.SIG_IGN); print('deaf'); time.sleep(60)"
    events = []
    with pytest.raises(Failure, match="Cancelled by force"):
        process.run(python(deaf), [], events.append, lambda: bool(events))
