"""A model's summary as HTML. It sets no colours, so it takes those of the notebook's theme."""

from collections.abc import Sequence
from html import escape

from geogp.runtime.errors import in_keywords
from geogp.runtime.messages import counted
from geogp.runtime.summary import Summary

_MOST_OPEN = 3
_CELL = "text-align: left; vertical-align: top; padding: 0.2em 0.6em"
_TEXT = "white-space: pre-wrap; overflow-wrap: anywhere"


def as_html(summaries: Sequence[Summary], warnings: Sequence[str]) -> str:
    """A table for each value and domain. If there are many, each is folded under its title."""
    is_open = len(summaries) <= _MOST_OPEN
    shown = [_folded(" ".join(summary.title), _table(summary.rows), is_open) for summary in summaries]
    if warnings:
        items = "".join(f"<li>{escape(in_keywords(text))}</li>" for text in warnings)
        shown.append(_folded(counted(len(warnings), "warning"), f"<ul>{items}</ul>", True))
    # The classes keep MathJax from taking the text between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(shown)}</div>'


def _folded(title: str, body: str, is_open: bool) -> str:
    heading = f'<summary style="cursor: pointer; display: list-item"><b>{escape(title)}</b></summary>'
    return f"<details{' open' * is_open}>{heading}{body}</details>"


def _table(rows: Sequence[tuple[str, str]]) -> str:
    cells = (_row(*row) for row in rows)
    return f'<table style="margin: 0.3em 0 0.8em; table-layout: auto">{"".join(cells)}</table>'


def _row(label: str, text: str) -> str:
    font = "; font-family: monospace" * (label == "model")
    return (
        f'<tr><th scope="row" style="{_CELL}; white-space: nowrap">{escape(label)}</th>'
        f'<td style="{_CELL}; {_TEXT}{font}">{escape(text)}</td></tr>'
    )
