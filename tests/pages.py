"""An HTML page of --report, read back as a browser would."""

from collections import defaultdict
from html.parser import HTMLParser
from pathlib import Path

from tests.support import simulated

MODEL = "nugget(0.05) + exponential(1, 40)"


class Page(HTMLParser):
    """`sections` has the text under each heading, `pictures` each alt text, and `rows` each table's cells."""

    def __init__(self, path="page.html"):
        super().__init__()
        self.tags, self.attributes, self.pictures, self.rows, self.code = set(), [], [], [], ""
        self.sections, self._open, self._heading = defaultdict(str), None, ""
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.text = " ".join(self.sections.values())
        assert "fault in geogp" not in self.text, self.text[self.text.index("fault in geogp") :][:300]

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes += attrs
        self._open = self._open if tag in ("a", "strong") else tag
        self.pictures += [dict(attrs)["alt"]] if tag == "img" else []
        self.rows += [[]] if tag == "tr" else []

    def handle_data(self, data):
        if self._open == "h2":
            self._heading = data
        elif self._open != "style":
            self.sections[self._heading] += f"{data} "
        if self._open in ("th", "td"):
            self.rows[-1].append(data)
        self.code += data if self._open == "pre" else ""

    def row(self, name):
        """The other cells of the first row with this name."""
        return next(cells for first, *cells in self.rows if first == name)

    def grade(self, picture):
        return self.row(picture)[0]


def write_samples(count=150, dimension=2, **more):
    """Synthetic ones of `MODEL`, in samples.csv. `more` are further columns, as for `DataFrame.assign`."""
    (table := simulated(MODEL, count, dimension).assign(**more)).to_csv("samples.csv", index=False)
    return table
