"""Blocks to HTML. All text passes through `_tag`, which escapes it."""

import math
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from numbers import Integral, Real

from geogp.report.blocks import Aside, Block, Code, Items, Missing, Picture, Table
from geogp.report.verdicts import Verdict, unjudged
from geogp.runtime.messages import figure

# The browser is to fetch nothing and run nothing, whatever the page holds.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_EMPTY, _WIDE = ("img", "meta", "link"), 8  # The second is in inches.
Made = Sequence[tuple[str, Sequence[Block]]]  # The title and the blocks of each section.


class _Html(str):
    """Text that is markup already."""


def _tag(name: str, /, *children: str, **attributes: str) -> _Html:
    """`class_` stands for class, and `http_equiv` for http-equiv."""
    given = "".join(f' {key.strip("_").replace("_", "-")}="{escape(own)}"' for key, own in attributes.items())
    inner = "".join(own if isinstance(own, _Html) else escape(own) for own in children)
    return _Html(f"<{name}{given}>" + ("" if name in _EMPTY else f"{inner}</{name}>"))


def document(title: str, subtitle: str, warnings: int, sections: Made) -> str:
    head = _tag(
        "head",
        _tag("meta", charset="utf-8"),
        _tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        _tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _tag("link", rel="icon", href="data:,"),
        _tag("title", title),
        _tag("style", _Html(files("geogp.report").joinpath("style.css").read_text(encoding="utf-8"))),
    )
    links = (_tag("a", name, href=f"#section-{k}") for k, (name, _) in enumerate(sections))
    header = _tag("header", _tag("h1", title), _tag("p", subtitle, class_="quiet"), _tag("nav", *links))
    parts = (
        _tag("section", _tag("h2", name), *map(_block, blocks), id=f"section-{k}")
        for k, (name, blocks) in enumerate(sections)
    )
    body = _tag("body", header, _tag("main", _summary(sections, warnings), *parts))
    return f"<!DOCTYPE html>\n{_tag('html', head, body, lang='en')}\n"


def _summary(sections: Made, warnings: int) -> _Html:
    def row(k: int, title: str, verdict: Verdict) -> _Html:
        name = _tag("th", _tag("a", title, href=f"#section-{k}"), scope="row")
        return _tag("tr", name, _tag("td", _grade(verdict)), _tag("td", verdict.finding))

    rows = [
        row(k, own.title, own.verdict) if isinstance(own, Picture) else row(k, title, unjudged(own.text))
        for k, (title, blocks) in enumerate(sections)
        for own in blocks
        if isinstance(own, Picture | Missing)
    ]
    said = {0: "There are no warnings.", 1: "There is 1 warning to read below."}
    return _tag(
        "section",
        _tag("h2", "At a glance"),
        _tag("table", *rows, class_="verdicts"),
        _tag("p", said.get(warnings, f"There are {warnings:,} warnings to read below.")),
    )


def _grade(verdict: Verdict) -> _Html:
    return _tag("strong", verdict.grade, class_=f"grade {verdict.grade.lower().replace(' ', '-')}")


def _block(block: Block) -> _Html:
    match block:
        case Picture():
            return _picture(block)
        case Table():
            return _table(block)
        case Items():
            return _tag("ul", *(_tag("li", text) for text in block.texts))
        case Code():
            return _tag("pre", block.text)
        case Aside():
            return _tag("p", block.text, class_="aside")
    return _tag("p", block)


def _picture(picture: Picture) -> _Html:
    verdict, width = picture.verdict, "wide" if picture.inches > _WIDE else "narrow"
    image = _tag("img", src=f"data:image/png;base64,{picture.png}", alt=picture.title, class_=width)
    rule = _tag("span", f" {verdict.rule}".rstrip(), class_="quiet")
    caption = _tag("p", picture.reading), _tag("p", _grade(verdict), f" {verdict.finding}", rule)
    return _tag("figure", image, _tag("figcaption", *caption))


def _table(table: Table) -> _Html:
    header = [_tag("thead", _tag("tr", *(_tag("th", name, scope="col") for name in table.header)))]
    rows = (
        _tag("tr", _tag("th", spelled(name), scope="row"), *(_tag("td", spelled(own)) for own in cells))
        for name, *cells in table.rows
    )
    parts = *header * bool(table.header), _tag("tbody", *rows)
    return _tag("div", _tag("table", *parts, class_="numbers" if table.header else "facts"), class_="scrolls")


def spelled(cell: object) -> str:
    if isinstance(cell, Integral):
        return f"{int(cell):,}"
    if isinstance(cell, Real):
        return "–" if math.isnan(cell) else figure(float(cell))
    return "–" if cell is None else str(cell)
