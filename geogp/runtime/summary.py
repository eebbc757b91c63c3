"""A title over labelled rows, which is printed as text, and shown as a table in notebooks and pages."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

_LABEL_WIDTH = 14


@dataclass(frozen=True)
class Summary:
    title: tuple[str, ...]  # Its lines.
    rows: tuple[tuple[str, str], ...]  # A label and a text.

    @classmethod
    def of(cls, title: str, rows: Iterable[tuple[str, Any]]) -> "Summary":
        """Rows with nothing to say are left out."""
        return cls((title,), tuple((label, str(text)) for label, text in rows if text))

    def under(self, heading: str) -> "Summary":
        return replace(self, title=(heading, *self.title))

    def with_row(self, label: str, text: str) -> "Summary":
        return replace(self, rows=(*self.rows, (label, text)))

    def __str__(self) -> str:
        return "\n".join([*self.title, *(f"  {label:<{_LABEL_WIDTH}}{text}" for label, text in self.rows)])
