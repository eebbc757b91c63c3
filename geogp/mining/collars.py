"""Where each hole starts."""

import numpy as np
import pandas as pd

from geogp.mining.tables import Faults, HoleTable
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError
from geogp.tables.suspects import misplaced

_XYZ = ["x", "y", "z"]
# A distant hole may be real. One this many times further out than its spread is a slip of the keyboard.
_IMPOSSIBLE = 200


def collars(table: HoleTable, assays: HoleTable, faults: Faults) -> pd.DataFrame:
    """The name, x, y and z of each hole, by its key."""
    found = _rows(table)
    differs = found.index.duplicated() & ~found.reset_index().duplicated(["index", *_XYZ]).to_numpy()
    fault = f"{table.source} gives several different collars"
    faults.add("repeated collar", found.name[differs], fault, "the first is used")
    found = found[~found.index.duplicated()].copy()
    if found.empty:
        raise GeogpError(f"{table.source} has no row with a hole's name and all three coordinates.")
    fault = "the collar's height is far from that of the others"
    faults.add("odd height", found.name[_odd_heights(found.z.to_numpy())], fault, "it is used as it is")
    plane = found[["x", "y"]].to_numpy()
    swapped, stray = misplaced(plane)
    sure, impossible = misplaced(plane, swap_beyond=25, stray_beyond=_IMPOSSIBLE)
    found.loc[sure, ["x", "y"]] = plane[sure, ::-1]
    faults.add("swapped", found.name[sure], "the collar's x and y are swapped", "they are swapped back")
    for kind, flags, fault in (
        ("perhaps swapped", swapped, "the collar's x and y look swapped"),
        ("distant", stray, "the collar lies far from the others"),
    ):
        faults.add(kind, found.name[flags & ~sure & ~impossible], fault, "it is used as it is")

    fault = "the collar is impossibly far from the others, as if a decimal point were lost,"
    lost = found[impossible]
    found = found[~impossible]
    if len(lost) and assays.data is not table.data and all(map(assays.optional, _XYZ)):
        spare = _rows(assays).drop_duplicates()
        spare = spare[spare.index.isin(lost.index) & ~spare.index.duplicated(keep=False)]
        both = pd.concat([found, spare])
        found = both[
            ~np.any(misplaced(both[["x", "y"]].to_numpy(), 25, 25), axis=0) | both.index.isin(found.index)
        ]
        mended = lost.index.isin(found.index)
        faults.add("misplaced", lost.name[mended], fault, f"it is taken from {assays.source} instead")
        lost = lost[~mended]
    faults.add("misplaced", lost.name, fault, "it is not used")
    return found


def _odd_heights(heights: Floats) -> Flags:
    """Zero often stands for a collar that was never levelled."""
    low, middle, high = np.quantile(heights, [0.25, 0.5, 0.75], method="nearest")
    return np.abs(heights - middle) > np.where(heights == 0, 5, 20) * (high - low) + 50


def ends(table: HoleTable) -> pd.Series:
    """The total depth of each hole that states one, by its key."""
    name = table.optional("end")
    is_of_a_sample = table.optional("to") and str(name).lower().startswith("length")
    if not name or is_of_a_sample or table.data[name].dtype.kind not in "fi":
        return pd.Series([], dtype=float)
    depths = pd.Series(table.numbers("end")).groupby(table.holes()[1])
    return depths.max()[(depths.nunique() == 1) & (depths.max() > 0)]


def _rows(table: HoleTable) -> pd.DataFrame:
    names, keys = table.holes()
    rows = pd.DataFrame({"name": names} | {axis: table.numbers(axis) for axis in _XYZ}, keys)
    return rows[keys != ""].dropna()
