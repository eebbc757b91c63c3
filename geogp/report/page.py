"""A command's contents, with the warnings and the command itself, as one file."""

import shlex
import sys
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import mslex

from geogp.report.blocks import Block, Code, Contents, Items, Section
from geogp.report.markup import document
from geogp.runtime.version import __version__


def write_page(path: Path, contents: Contents, warnings: Sequence[str], command: Sequence[str]) -> None:
    sections = [
        *contents.results,
        contents.data,
        Section("Warnings", lambda: _warnings(warnings)),
        *contents.checks,
        *([Section("To run it again", lambda: _again(command))] if command else []),
    ]
    made = [(section.title, section.blocks(warnings)) for section in sections]
    subtitle = f"From {contents.source}. Made by geogp {__version__} on {date.today()}."
    text = document(contents.title, subtitle, len(warnings), made)
    # A file's name may hold bytes that are no letters.
    path.write_text(text, encoding="utf-8", errors="backslashreplace")


def _warnings(warnings: Sequence[str]) -> list[Block]:
    if not warnings:
        return ["geogp gave no warning."]
    return ["This is what geogp dropped, repaired, assumed or approximated.", Items(warnings)]


def _again(command: Sequence[str]) -> list[Block]:
    quote, shell = (
        (mslex.quote, "the Command Prompt") if sys.platform == "win32" else (shlex.quote, "a shell")
    )
    line = " ".join(quote(word) for word in command)
    return [f"Run this in {shell}, in the same folder and with the same input files.", Code(line)]
