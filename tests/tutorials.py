"""What the tutorials' commands print and draw, and the figure of the angles.

`python -m tests.tutorials` puts them into the manual again. Read the text beside them afterwards.
"""

import io
import re
import shlex
import shutil
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout

from PIL import Image

from geogp.cli.main import run
from tests.angles import draw_angles
from tests.support import ROOT

TUTORIALS = sorted((ROOT / "docs").glob("tutorial-*.md"))
STEP = re.compile(r"(?P<head>```sh\ngeogp (?P<command>[^`]*)```\n\n```text\n)(?P<shown>[^`]*)")
_PICTURES = ROOT / "docs" / "pictures"


def printed_by(step):
    """Less the bars and the note on compiling. Where the page starts with dots, only as much as follows."""
    with redirect_stdout(stream := io.StringIO()), redirect_stderr(stream):
        status = run(shlex.split(step["command"].replace("\\\n", " ")))
    assert status == 0, stream.getvalue()
    lines = [own for own in stream.getvalue().splitlines() if own and not re.search(r"%\||^compiling", own)]
    shown = step["shown"].splitlines()
    return ["...", *lines[1 - len(shown) :]] if shown[:1] == ["..."] else lines


def pictures_of(page):
    """For each picture that its commands draw, the copy that it shows."""
    topic = page.stem.removeprefix("tutorial-")
    names = re.findall(rf"\(pictures/{topic}-(.*?)\)", page.read_text(encoding="utf-8"))
    return {name: _PICTURES / f"{topic}-{name}" for name in names}


def _keep(drawn, path):
    with Image.open(drawn) as picture:
        picture.convert("RGB").quantize(dither=Image.Dither.NONE).save(path, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(ROOT / "sample_data", "sample_data")
        for page in TUTORIALS:
            text = page.read_text(encoding="utf-8")
            text = STEP.sub(lambda step: step["head"] + "\n".join(printed_by(step)) + "\n", text)
            page.write_text(text, encoding="utf-8")
            for name, path in pictures_of(page).items():
                _keep(name, path)
        draw_angles().savefig("angles.png")
        _keep("angles.png", _PICTURES / "angles.png")
