"""Positions along a drill hole by minimum curvature: a circular arc between each two survey stations."""

import numpy as np

from geogp.runtime.arrays import Floats


def unit_vectors(azimuth: Floats, dip: Floats) -> Floats:
    """East, north and up, from degrees clockwise from north and degrees above the horizontal."""
    turn, rise = np.radians(azimuth), np.radians(dip)
    return np.column_stack([np.cos(rise) * np.sin(turn), np.cos(rise) * np.cos(turn), np.sin(rise)])


def bends(directions: Floats) -> Floats:
    """The angle, in radians, between each direction and the next."""
    first, second = directions[:-1], directions[1:]
    return 2 * np.arctan2(np.linalg.norm(second - first, axis=1), np.linalg.norm(second + first, axis=1))


def desurvey(stations: Floats, directions: Floats, depths: Floats) -> Floats:
    """Offsets from the collar. The hole runs straight above its first station and below its last."""
    lengths, angles = np.diff(stations), bends(directions)

    def along(arc: np.ndarray, share: Floats) -> Floats:
        # The integral of the direction as it turns evenly, in a form that holds as the angle goes to zero.
        def sinc(x: Floats) -> Floats:
            return np.sinc(x / np.pi)

        angle = angles[arc]
        common = lengths[arc] * share * sinc(angle * share / 2) / sinc(angle)
        first, second = (common * part * sinc(angle * part) for part in (1 - share / 2, share / 2))
        return first[:, None] * directions[arc] + second[:, None] * directions[arc + 1]

    steps = along(np.arange(len(lengths)), np.ones(len(lengths)))
    at_stations = np.cumsum(np.vstack([stations[0] * directions[0], steps]), axis=0)
    above = (stations.searchsorted(depths, "right") - 1).clip(0)
    beyond = depths - stations[above]
    offsets = beyond[:, None] * directions[above]
    curved = (beyond > 0) & (above < len(lengths))
    offsets[curved] = along(above[curved], beyond[curved] / lengths[above[curved]])
    return at_stations[above] + offsets
