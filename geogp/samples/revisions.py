"""Further samples that repeat or correct those that a model holds."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geogp.runtime.arrays import Flags, Floats, Ints


def revised(
    held: Floats, held_facts: Floats, new: Floats, new_facts: Floats, tolerance: float, is_series: bool
) -> tuple[Flags, Flags]:
    """Which held samples stay, and which new ones are added. Each has a point and a row of facts.

    A new sample that the model holds already is not added. In a series, a station has one value at a time,
    so anything else at that place and time replaces what is held there.
    """
    tree = KDTree(new)
    site_of_new = tree.query(new)[1]
    site_of_held = tree.query(held, distance_upper_bound=tolerance + 1e-300)[1]
    is_met = site_of_held < len(new)
    is_known = _rows(site_of_new, new_facts).isin(_rows(site_of_held[is_met], held_facts[is_met]))
    if not is_series:
        return np.ones(len(held), bool), ~is_known
    revised_sites = site_of_new[~is_known]
    return ~np.isin(site_of_held, revised_sites), np.isin(site_of_new, revised_sites)


def _rows(sites: Ints, facts: Floats) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([sites, *facts.T])
