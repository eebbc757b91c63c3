"""The page in a real browser: wide, narrow and printed."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.pages import MODEL, write_samples

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
QUIET += " --disable-component-update --disable-sync --allow-file-access-from-files"
# The page runs no script, so one that frames it takes the measures.
FRAMES = """<iframe src="page.html" width="1200"></iframe><iframe src="page.html" width="340"></iframe>
<script>onload = () => document.body.innerText = JSON.stringify([...document.querySelectorAll("iframe")].map(
  ({contentDocument: page}) => ({
    spill: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    drawn: [...page.images].filter(own => own.naturalWidth > 500).length,
    title: page.querySelector("h1").innerText,
    styled: getComputedStyle(page.querySelector("pre")).whiteSpace == "pre-wrap"})))</script>"""


def browse(*words):
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    words = BROWSER, *QUIET.split(), *as_root, f"--user-data-dir={Path('profile').resolve()}", *words
    return subprocess.run(words, capture_output=True, encoding="utf-8", check=True, timeout=120).stdout


@pytest.mark.skipif(not BROWSER, reason="needs Chromium or Chrome on the PATH")
def test_chromium_shows_the_page_wide_and_narrow_and_prints_it(command):
    name = "<b>" + "unbroken" * 6
    write_samples().rename(columns={"value": name}).to_csv("samples.csv", index=False)
    words = "--value", name, "--model", MODEL, "--cell", 10, "-o", "map.csv", "--report", "page.html"
    command("krige", "samples.csv", *words)
    Path("frames.html").write_text(FRAMES)
    shown = re.search(
        r"<body>(.*)</body>", browse("--dump-dom", Path("frames.html").resolve().as_uri()), re.S
    )
    wanted = {"spill": 0, "drawn": 6, "title": f"Model of {name}", "styled": True}
    assert json.loads(html.unescape(shown[1])) == [wanted, wanted]
    browse(f"--print-to-pdf={Path('page.pdf').resolve()}", Path("page.html").resolve().as_uri())
    printed = Path("page.pdf").read_bytes()
    assert 2 <= len(re.findall(rb"/Type /Page\b", printed)) <= 6 and printed.count(b"/Subtype /Image") >= 6
