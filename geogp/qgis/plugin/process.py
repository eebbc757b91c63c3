"""Running geogp as a process of its own, and following what it prints."""

from __future__ import annotations

import codecs
import json
import os
import queue
import re
import subprocess
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

RECORD = "geogp.json"  # Beside this file, once it is installed: which geogp to run.
# QGIS points these at its own Python and libraries, which would break geogp's.
_OF_QGIS = re.compile(
    "PYTHON|__PYVENV_|PROJ_|GDAL_|OGR_|CPL_|GEOTIFF_|HDF5_PLUGIN|NETCDF_PLUGIN|LD_|DYLD_|QT_|MPLBACKEND"
)
# A bar has no end of line, so a message may follow it directly.
_EVENT = re.compile(r"\r([^\r\n]+?): +(\d+)%\|[^|\n]*\| [\d:]+<(?:\?|[\d:]+) *|([^\r\n]*)\r?\n|\r(?=\r)")
_SECONDS_TO_STOP = 20.0
_POLL = 0.1


class Failure(Exception):
    """What the user is to be told."""


class Event(NamedTuple):
    kind: str  # "progress", "note", "warning" or "error".
    text: str
    percent: int = 0


class Listener:
    """Turns geogp's output into events, in whatever pieces it arrives."""

    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._rest, self._has_failed = "", False

    def hear(self, piece: bytes) -> list[Event]:
        """An empty piece is the end."""
        text = self._rest + self._decoder.decode(piece, final=not piece) + ("" if piece else "\n")
        events, end = [], 0
        for found in _EVENT.finditer(text):
            label, percent, line = found.groups()
            end = found.end()
            if label:
                events.append(Event("progress", label, int(percent)))
            elif line and line.strip():
                events.append(self._of_line(line))
        self._rest = text[end:]
        return events

    def _of_line(self, line: str) -> Event:
        kind, _, text = line.partition(": ")
        if kind == "error" or self._has_failed:  # An error may take several lines, and nothing follows it.
            self._has_failed = True
            return Event("error", text if kind == "error" else line)
        return Event("warning", text) if kind == "warning" else Event("note", line)


def installed() -> dict[str, Any]:
    file = Path(__file__).with_name(RECORD)
    try:
        return json.loads(file.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        raise Failure(f'{file} does not say which geogp to run; run "geogp qgis" in a terminal.') from None


def environment(inherited: Mapping[str, str], recorded: Mapping[str, str]) -> dict[str, str]:
    """QGIS's, with the settings of Python, PROJ and GDAL that geogp had when it installed the plugin."""
    kept = {name: text for name, text in inherited.items() if not _OF_QGIS.match(name)}
    return {**kept, **recorded, "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"}


def run(
    geogp: Mapping[str, Any],
    arguments: list[str],
    show: Callable[[Event], None],
    is_cancelled: Callable[[], bool],
    folder: str | None = None,
) -> None:
    """Returns only if geogp, as `installed` describes it, has succeeded."""
    process = _start(geogp, arguments, folder)
    pieces: queue.Queue[bytes] = queue.Queue()
    # Windows cannot wait on a pipe for a limited time, so a thread reads it.
    threading.Thread(target=_read, args=(process.stdout, pieces), daemon=True).start()
    listener, errors, last, deadline = Listener(), [], "", None
    try:
        while True:
            if deadline is None and is_cancelled():
                process.terminate()
                deadline = time.monotonic() + _SECONDS_TO_STOP
            if deadline is not None and time.monotonic() > deadline:
                process.kill()
                break
            try:
                piece = pieces.get(timeout=_POLL)
            except queue.Empty:
                continue
            for event in listener.hear(piece):
                last = event.text
                if event.kind == "error":
                    errors.append(event.text)
                else:
                    show(event)
            if not piece:
                break
    except BaseException:
        process.terminate()
        raise
    finally:
        status = process.wait()
    if status:
        raise Failure("\n".join(errors) or _cause(status, last, deadline is not None))


def _start(geogp: Mapping[str, Any], arguments: list[str], folder: str | None) -> subprocess.Popen[bytes]:
    try:
        return subprocess.Popen(
            [*geogp["command"], *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,
            cwd=folder,
            env=environment(os.environ, geogp["environment"]),
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise Failure(
            f"cannot start {geogp['command'][0]}: {error.strerror}. "
            'If geogp has moved, run "geogp qgis" in a terminal again.'
        ) from None


def _read(stream: Any, pieces: queue.Queue[bytes]) -> None:
    with stream:
        for piece in iter(lambda: stream.read(1 << 16), b""):
            pieces.put(piece)
    pieces.put(b"")


def _cause(status: int, last: str, was_cancelled: bool) -> str:
    if status == 130:
        return "Cancelled; nothing was written."
    if was_cancelled:
        return (
            "Cancelled by force. If a folder whose name starts with .geogp- is beside the result, delete it."
        )
    if status < 0:
        return f"geogp was stopped by signal {-status}; if memory ran out, make the job smaller."
    return (
        f"geogp ended with status {status}: {last}\n"
        'If geogp has been moved or removed, run "geogp qgis" in a terminal again.'
    )
