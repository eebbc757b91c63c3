"""A command's files, which appear together or not at all."""

import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geogp.io.staging import staged
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, note, recorded_warnings

_PICTURES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")


@dataclass(frozen=True)
class Outputs:
    """Where to write, until the command has succeeded; and its warnings so far."""

    output: Path
    plot: Path | None
    report: Path | None
    warnings: list[str]

    def write_report(self, report: dict[str, Any]) -> None:
        if self.report:
            text = json.dumps(report | {"warnings": self.warnings}, indent=2, ensure_ascii=False)
            self.report.write_text(text + "\n", encoding="utf-8")


@contextmanager
def outputs(
    output: str, plot: str | None, report: str | None, inputs: Iterable[str | None]
) -> Iterator[Outputs]:
    """Checks the names before any work is done."""
    if plot is not None and Path(plot).suffix.lower() not in _PICTURES:
        raise GeogpError(f"--plot is {plot}; end it in {listed(_PICTURES, 'or')}.")
    paths = [path for path in (output, plot, report) if path is not None]
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise GeogpError(f"the outputs are {listed(paths)}; each needs a name of its own.")
    for source in filter(None, inputs):
        for path in paths:
            if _same_file(source, path):
                raise GeogpError(f"{path} is also an input, and would be lost; write to another name.")
    with ExitStack() as stack:
        main = stack.enter_context(staged(output))
        picture, summary = (
            None if path is None else stack.enter_context(staged(path)) for path in (plot, report)
        )
        yield Outputs(main, picture, summary, stack.enter_context(recorded_warnings()))
    note(f"wrote {listed(paths)}")


def _same_file(first: str, second: str) -> bool:
    try:
        return Path(first).expanduser().samefile(Path(second).expanduser())
    except (OSError, ValueError):
        return False
