"""What a page is made of. Every string here is plain text, which only `markup` turns into HTML."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from matplotlib.figure import Figure

from geogp.report.verdicts import Verdict
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted, recorded_warnings, warn

_DOTS_AN_INCH = 130


@dataclass(frozen=True)
class Picture:
    title: str
    png: str  # In base 64.
    inches: float  # Its width.
    reading: str  # How to read it.
    verdict: Verdict

    @classmethod
    def of(cls, title: str, figure: Figure, reading: str, verdict: Verdict) -> "Picture":
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            figure.savefig(stream := io.BytesIO(), format="png", dpi=_DOTS_AN_INCH)
        if any("missing from" in str(own.message) for own in raised):
            warn("the font of the pictures lacks some letters of your names, and shows boxes for them")
        png = base64.b64encode(stream.getvalue()).decode()
        return cls(title, png, figure.get_figwidth(), reading, verdict)


@dataclass(frozen=True)
class Table:
    """The first cell of a row names it. With no header, it is a list of facts."""

    rows: Sequence[Sequence[object]]
    header: Sequence[str] = ()


@dataclass(frozen=True)
class Items:
    texts: Sequence[str]


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Aside:
    """What is left out of a section, or approximate about it."""

    text: str


class Missing(Aside):
    """Why a picture could not be made. The summary repeats it, so that no grade is missed unnoticed."""


Block: TypeAlias = str | Picture | Table | Items | Code | Aside


@dataclass(frozen=True)
class Section:
    title: str
    make: Callable[[], Iterable[Block]]

    def blocks(self, said: Sequence[str]) -> list[Block]:
        """As many as can be made, and then why not the rest. Warnings that are not `said` yet follow."""
        found: list[Block] = []
        further: list[str] = []
        try:
            with muted(), recorded_warnings(quietly=True) as further:
                for block in self.make():
                    found.append(block)
        except GeogpError as error:
            found.append(Missing(f"Not shown: {error.for_command}"))
        except Exception as error:  # The job's result is not to be lost for the sake of a picture.
            found.append(Missing(f"Not shown, because of a fault in geogp: {error!r}"))
            warn(f'the section "{self.title}" of the page is cut short by a fault in geogp: {error!r}')
        return found + [Aside(f"Note: {text}.") for text in further if text not in said]


@dataclass(frozen=True)
class Contents:
    """What a command has to show. The page adds the verdicts, the warnings and the command."""

    title: str
    source: str  # The main input.
    results: Sequence[Section]
    data: Section
    checks: Sequence[Section] = ()
