"""Tables whose columns are aligned with blanks: lists of stations in fixed widths, and Geosoft's XYZ."""

import io
import re

import numpy as np
import pandas as pd

_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_LINE = r"[ \t]*(Line|Tie|Base|Test|Trend|Special|Random)[ \t]+(\S+)[ \t]*"


def fixed_width_cells(body: str, width: int | None, skipped: int) -> pd.DataFrame | None:
    """One row for each line; None unless blanks alone cannot cut the lines, and their alignment can.

    That is so if names hold blanks, or cells are empty. `width` is the number of headings, if there are any.
    """
    lines = body.rstrip("\n").split("\n")
    counts = {len(line.split()) for line in lines} - {0}
    if "  " not in body or "\t" in body or '"' in body or counts <= {width or max(counts)}:
        return None
    table = pd.read_fwf(
        io.StringIO(body),
        header=None,
        infer_nrows=len(lines),
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
    )
    table = table.set_axis(np.arange(1, len(table) + 1) + skipped).fillna("")
    numeric = [k for k in table if table[k].str.fullmatch(_NUMBER).mean() > 0.5]
    for k in reversed(range(1, table.shape[1])):  # By chance, all the names may have a blank in one place.
        if width and table.shape[1] > width and k not in numeric and k - 1 not in numeric:
            joined = (table[k - 1] + " " + table[k]).str.strip()
            if all(name in line for name, line in zip(joined, lines)):
                table = table.drop(columns=k)
                table[k - 1] = joined
    table = table.set_axis(range(table.shape[1]), axis=1)
    # Where the lines are not aligned, the numbers of several columns run together.
    run_together = (table[k].str.fullmatch(rf"{_NUMBER}( +{_NUMBER})+").any() for k in table)
    return table if len(numeric) > 1 and not any(run_together) and width in (None, table.shape[1]) else None


def from_geosoft(text: str) -> str:
    """As a plain table on the same lines, with the survey's lines in a column `line`; or as it is.

    In Geosoft's XYZ, a slash starts a comment, of which one names the columns, and * is a missing value.
    """
    if not re.match(r"\s*/(?!/)", text) and not re.search(
        f"^{_LINE}\n[ \t]*{_NUMBER}\\s", text[:2000], re.MULTILINE
    ):
        return text
    lines, label, width, comments = text.split("\n"), "NA", 0, {}
    for k, line in enumerate(lines):
        if line.lstrip().startswith("/"):
            lines[k] = ""
            if not width:
                comments[k] = line.replace("/", " ", 1).split()
        elif found := re.fullmatch(_LINE, line, re.IGNORECASE):
            lines[k], label = "", found[2]
        elif cells := line.replace(",", " ").split():
            width = width or len(cells)
            lines[k] = " ".join([*("NA" if cell == "*" else cell for cell in cells), label])
    headers = [
        k for k, words in comments.items() if len(words) == width and all(word[0].isalpha() for word in words)
    ]
    if headers:
        lines[headers[-1]] = " ".join([*comments[headers[-1]], "line"])
    return "\n".join(lines) if headers or label != "NA" else text
