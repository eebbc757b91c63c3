"""Writing a benchmark's rows into the tables of the manual."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "docs" / "performance.md", ROOT / "docs" / "methods.md", ROOT / "README.md"]
TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)


def _line(cells):
    return f"| {' | '.join(cells)} |\n"


def line_of(name, row):
    """Where the table has no column for the benchmark's name, a comment holds it."""
    return _line(
        [f"`{name}`", *row] if row.header[0] == "Benchmark" else [f"<!-- {name} -->{row[0]}", *row[1:]]
    )


def owner(line):
    found = re.match(r"\| (?:`(\w+)` \||<!-- (\w+) -->)", line)
    return found and (found[1] or found[2])


def write(name, rows, pages=PAGES):
    """They replace its old rows, where those stand.

    New ones end the most varied table that has their columns.
    """
    for header in dict.fromkeys(row.header for row in rows):
        texts = {page: page.read_text(encoding="utf-8") for page in pages}
        tables = [(page, table) for page in pages for table in TABLE.finditer(texts[page])]
        suited = [(page, table) for page, table in tables if table[0].startswith(_line(header))]
        if not suited:
            raise LookupError(f"no page has a table with the columns {', '.join(header)}")
        owners = [list(map(owner, table[0].splitlines())) for _, table in suited]
        page, table = suited[max(range(len(suited)), key=lambda k: (name in owners[k], len(set(owners[k]))))]
        old = table[0].splitlines(keepends=True)
        place = next((k for k, line in enumerate(old) if owner(line) == name), len(old))
        new = [line_of(name, row) for row in rows if row.header == header]
        lines = [*old[:place], *new, *(line for line in old[place:] if owner(line) != name)]
        text = texts[page][: table.start()] + "".join(lines) + texts[page][table.end() :]
        page.write_text(text, encoding="utf-8", newline="\n")
