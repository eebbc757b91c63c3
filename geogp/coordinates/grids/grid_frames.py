"""The frame of a grid, which keeps its cells regular."""

from dataclasses import dataclass, field, replace

import numpy as np

from geogp.coordinates.frames import RADIUS_KM, Frame
from geogp.covariance.axes import GLOBE, Axes
from geogp.runtime.arrays import Floats

_MOST_STRETCH = 0.25


@dataclass(frozen=True)
class GridFrame(Frame):
    """The points of a model on a grid. Degrees become km in a way that keeps the grid regular.

    A small region is a plane with the scale of its middle latitude. A large one is a sphere.
    """

    @classmethod
    def over(cls, names: tuple[str, ...], coordinates: tuple[Floats, ...], geographic: bool) -> "GridFrame":
        ends = np.array([[values[0], values[-1]] for values in coordinates]).T
        frame = cls(Axes(names), None, origin := ends.mean(axis=0), 0.0)
        if geographic:
            scales = np.cos(np.radians([*ends[:, 1], np.clip(0, *ends[:, 1])])) / np.cos(
                np.radians(origin[1])
            )
            if (stretch := float(np.abs(scales - 1).max())) > _MOST_STRETCH or np.ptp(ends[:, 0]) > 180:
                frame = replace(frame, axes=Axes(GLOBE + names[2:]))
            else:
                frame = replace(frame, centre=(origin[0], origin[1]), stretch=stretch)
        on_globe = [RADIUS_KM] * 3 + list(np.ptp(ends, axis=0)[2:] / 2)
        widths = tuple(
            float(width) or 1.0 for width in (on_globe if frame.axes.on_globe else frame.points(ends)[1])
        )
        return replace(frame, axes=Axes(frame.axes.names, widths), tolerance=1e-10 * max(widths))

    def points(self, places: Floats) -> Floats:
        points = places - self.origin
        if self.axes.on_globe:
            longitude, latitude = np.radians(places[:, :2]).T
            ring = RADIUS_KM * np.cos(latitude)
            x, y, z = ring * np.cos(longitude), ring * np.sin(longitude), RADIUS_KM * np.sin(latitude)
            return np.column_stack([x, y, z, points[:, 2:]])
        if self.centre:
            points[:, 0] -= 360 * np.round(points[:, 0] / 360)
            points[:, :2] *= np.radians(RADIUS_KM) * np.array([np.cos(np.radians(self.origin[1])), 1])
        return np.ascontiguousarray(points)

    def __str__(self) -> str:
        if self.axes.on_globe:
            return "ranges on the map are in km, as chords through the globe"
        if self.centre:
            return (
                "ranges on the map are in km, "
                f"at the scale of latitude {self.origin[1]:.1f}° (true to {self.stretch:.1%})"
            )
        return "ranges on the map are in the unit of the coordinates"


@dataclass(frozen=True)
class WarpedFrame(GridFrame):
    """Of a grid whose cells are not in rows on the ground. Its map is framed as scattered samples are."""

    on_map: Frame = field(kw_only=True)

    @classmethod
    def about(cls, on_map: Frame, names: tuple[str, ...], others: tuple[Floats, ...]) -> "WarpedFrame":
        """`names` and `others` are the axes beyond the map."""
        widths = (*on_map.axes.half_widths, *(float(np.ptp(own)) / 2 or 1.0 for own in others))
        origin = np.array([(own[0] + own[-1]) / 2 for own in others])
        return cls(Axes(on_map.axes.names + names, widths), None, origin, 1e-10 * max(widths), on_map=on_map)

    @property
    def geographic(self) -> bool:
        return self.on_map.geographic

    def points(self, places: Floats) -> Floats:
        return np.hstack([self.on_map.points(places[:, :2]), places[:, 2:] - self.origin])

    def __str__(self) -> str:
        return str(self.on_map).replace("ranges", "ranges on the map", 1)


@dataclass(frozen=True)
class SeriesFrame(GridFrame):
    """Of a cube of one cell, whose only axis is time."""

    @classmethod
    def along(cls, times: Floats) -> "SeriesFrame":
        width = float(np.ptp(times)) / 2 or 1.0
        return cls(Axes(("time",), (width,)), None, np.array([times[0] + width]), 1e-10 * width)

    def points(self, places: Floats) -> Floats:
        return places[:, 2:] - self.origin
