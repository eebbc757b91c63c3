"""From the user's coordinates to the points that a model sees, and the rules for longitude and latitude."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from pyproj import CRS

from geogp.coordinates.crs import in_degrees
from geogp.coordinates.detours import Detours
from geogp.coordinates.unfolding import Unfolding
from geogp.coordinates.units import named_unit
from geogp.covariance.axes import DETOUR, GLOBE, Axes
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn

RADIUS_KM = 6371.0
_SEMI_MAJOR_KM, _ECCENTRICITY_SQUARED = 6378.137, 0.00669437999014  # WGS 84
# Up to here from their centre, samples are put on a plane, which allows anisotropy.
_LOCAL_KM = 3000.0
_CLOSED_GAP = 60  # In degrees. Longitudes with no wider gap go round the globe.


@dataclass(frozen=True)
class Frame:
    """Points are centred on the samples.

    Longitude and latitude become km, on a plane or through the globe.
    """

    axes: Axes
    crs: CRS | None
    origin: Floats
    tolerance: float  # The distance that rounding of the coordinates can account for.
    centre: tuple[float, float] | None = None  # Longitude and latitude of the local plane's centre.
    stretch: float = 0.0  # The local plane's largest relative error in distance, among the samples.
    projection: Floats | None = None  # Of the centred inputs onto the axes, after projection pursuit.
    height_unit: float = 1.0  # In metres. It counts only beside longitude and latitude.
    unfolding: Unfolding | None = None
    stretches: Mapping[str, float] = field(default_factory=dict)  # Of the variables that are axes too.
    detours: Detours | None = None  # Of any barriers.

    @classmethod
    def around(
        cls,
        places: Floats,
        crs: CRS | None,
        source: str,
        inputs: tuple[str, ...] | None = None,
        timed: bool = False,
        height_unit: float = 1.0,
        unfolding: Unfolding | None = None,
    ) -> "Frame":
        axes = Axes(inputs, tabular=True) if inputs else Axes.plain(places.shape[1])
        axes = Axes((*Axes.plain(places.shape[1] - 1).names, "time")) if timed else axes
        centre, stretch = None, 0.0
        if geographic := in_degrees(crs) and places.shape[1] - timed > 1:
            check_degrees(places, source)
            middle = _unit_vectors(places).mean(axis=0)
            centre = tuple(
                np.degrees([np.arctan2(middle[1], middle[0]), np.arctan2(middle[2], np.hypot(*middle[:2]))])
            )
            angle = np.arccos(
                (_unit_vectors(places) @ _unit_vectors(np.array([centre]))[0]).clip(-1, 1)
            ).max()
            stretch = float(1 / np.sinc(angle / np.pi) - 1)
            if angle * RADIUS_KM > _LOCAL_KM:
                axes, centre, stretch = Axes(GLOBE + axes.names[2:]), None, 0.0
        draft = cls(axes, crs, np.zeros(len(axes.names)), 0.0, centre, stretch, None, height_unit, unfolding)
        points = draft.points(places)
        rounding = 4 * np.spacing(RADIUS_KM * 8 if geographic else np.abs(points).max())
        axes = replace(axes, half_widths=tuple(float(width) / 2 or 1.0 for width in np.ptp(points, axis=0)))
        origin = (points.min(axis=0) + points.max(axis=0)) / 2
        tolerance = float(rounding + 1e-12 * np.ptp(points, axis=0).max())
        return replace(draft, axes=axes, origin=origin, tolerance=tolerance)

    @property
    def geographic(self) -> bool:
        return self.centre is not None or self.axes.on_globe

    @property
    def is_warped(self) -> bool:
        """Whether a block has another shape in the model's space than among the places."""
        return self.geographic or self.unfolding is not None or self.detours is not None

    def points(self, places: Floats) -> Floats:
        if self.unfolding:
            places = np.column_stack([self.unfolding(places[:, :3]), places[:, 3:]])
        if self.geographic:
            earth = _cartesian(places)
            surface = earth if self.centre is None else _on_plane(earth, self.centre)
            names = np.delete(np.array(self.axes.names, str), self.axes.detours)
            is_height = names[surface.shape[1] :] == "z"
            places = np.column_stack(
                [surface, places[:, 2:] / np.where(is_height, 1000 / self.height_unit, 1)]
            )
        points = places - self.origin
        if self.detours:
            first = self.axes.detours[0]
            points = np.hstack([points[:, :first], self.detours(points[:, :2]), points[:, first:]])
        return np.ascontiguousarray(points if self.projection is None else points @ self.projection)

    def straight(self, places: Floats) -> Floats:
        """The points without their detours. A block's edges go between such, so that it lies on one side."""
        points = self.points(places)
        points[:, self.axes.detours] = 0.0
        return points

    def with_barriers(self, segments: Floats, places: Floats, most_axes: int | None = None) -> "Frame":
        """With the further axes that barriers need among these places of samples."""
        if self.axes.on_globe or self.axes.names[:2] != ("x", "y"):
            raise GeogpError(
                f"--barriers needs a map with x and y, within {_LOCAL_KM:,.0f} km of its centre; "
                "project the samples, or leave it out."
            )
        ends = segments.reshape(-1, 2)
        ends = self.points(np.column_stack([ends, np.zeros((len(ends), places.shape[1] - 2))]))[:, :2]
        segments = ends.reshape(-1, 2, 2)[np.isfinite(ends).reshape(-1, 4).all(axis=1)]
        detours = Detours.about(segments, np.unique(self.points(places)[:, :2], axis=0), most_axes)
        if not detours:
            warn("the barriers part none of the samples or the ground between them, and change nothing")
            return self
        names = [f"{DETOUR}{k + 1}" for k in range(detours.count)]
        return replace(
            self,
            axes=self.axes.with_axes(names, [max(self.axes.half_widths[:2])] * len(names)),
            detours=detours,
        )

    def with_axes(self, stretches: Mapping[str, float], along: Floats) -> "Frame":
        """With an axis for each of some variables. `along` has their values, times their stretches."""
        if not stretches:
            return self
        axes = self.axes.with_axes(list(stretches), [float(own) / 2 or 1.0 for own in np.ptp(along, axis=0)])
        middles = (along.min(axis=0) + along.max(axis=0)) / 2
        origin = np.insert(self.origin, len(self.origin) - self.axes.is_timed, middles)
        return replace(self, axes=axes, origin=origin, stretches=stretches)

    def without_time(self) -> "Frame":
        return replace(
            self, axes=Axes(self.axes.names[:-1], self.axes.half_widths[:-1]), origin=self.origin[:-1]
        )

    def __str__(self) -> str:
        return self._in_words() + "; distances go round the barriers" * bool(self.detours)

    def _in_words(self) -> str:
        if self.axes.tabular:
            return f"ranges are in the units of {listed(self.axes.names)}"
        unit = "metres" if self.height_unit == 1 else named_unit(self.height_unit)
        height = f"; z is taken as {unit} and converted to km" if "z" in self.axes.names else ""
        if self.axes.on_globe:
            return f"ranges are in km, as chords through the globe{height}"
        if self.centre:
            east, north = (self.centre[0] + 180) % 360 - 180, self.centre[1]
            return (
                f"ranges are in km, on an azimuthal equidistant plane at "
                f"{abs(east):.2f}°{'W' if east < 0 else 'E'} "
                f"{abs(north):.2f}°{'S' if north < 0 else 'N'} "
                f"(distances true to {self.stretch:.2%}){height}"
            )
        unit = self.crs.axis_info[0].unit_name if self.crs else "as in the file"
        return f"ranges are in the unit of the coordinates ({unit})" + f"; {self.unfolding}" * bool(
            self.unfolding
        )


def check_degrees(places: Floats, source: str, projected: str = "pass their CRS as --crs") -> None:
    (west, south), (east, north) = np.nanmin(places[:, :2], axis=0), np.nanmax(places[:, :2], axis=0)
    if west < -360 or east > 540 or south < -90 or north > 90:
        swapped = max(-west, east) <= 90 and max(-south, north) <= 360
        remedy = (
            "They look swapped; check --x and --y." if swapped else f"If they are projected, {projected}."
        )
        raise GeogpError(
            f"{source} is taken as longitude and latitude, but x runs from {west:.10g} to {east:.10g} "
            f"and y from {south:.10g} to {north:.10g}, and latitude must lie within ±90. {remedy}"
        )


def narrowest_longitudes(longitude: Floats) -> Floats:
    """The same longitudes in the narrowest window that holds them: 179 and −179 become 179 and 181."""
    ordered = np.sort(longitude % 360)
    gaps = _gaps(ordered)
    if np.ptp(longitude) <= 360 - gaps.max() + 1e-9 or (
        gaps.max() < _CLOSED_GAP and np.ptp(longitude) <= 360
    ):
        return longitude
    west = (ordered[gaps.argmax()] + 180) % 360 - 180 - 1e-9
    return longitude - 360 * np.floor((longitude - west) / 360)


def _unit_vectors(places: Floats) -> Floats:
    """The surface normals. One place has one vector, however its longitude is spelled."""
    longitude = np.where(np.abs(places[:, 1]) == 90, 0.0, ((places[:, 0] + 180) % 360).round(12) % 360 - 180)
    longitude, latitude = np.radians(longitude), np.radians(places[:, 1])
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def _cartesian(places: Floats) -> Floats:
    normal = _unit_vectors(places)
    radius = _SEMI_MAJOR_KM / np.sqrt(1 - _ECCENTRICITY_SQUARED * normal[:, 2:] ** 2)
    return radius * normal * [1, 1, 1 - _ECCENTRICITY_SQUARED]


def _on_plane(earth: Floats, centre: tuple[float, float]) -> Floats:
    """East and north: each point at its bearing from the centre, and at the arc that its chord spans."""
    turn = np.radians(centre[0])
    east = np.array([-np.sin(turn), np.cos(turn), 0.0])
    north = np.cross(_unit_vectors(np.array([centre]))[0], east)
    chord = earth - _cartesian(np.array([centre]))
    arc = 2 * RADIUS_KM * np.arcsin((np.linalg.norm(chord, axis=1) / (2 * RADIUS_KM)).clip(max=1))
    bearing = np.arctan2(np.einsum("ij,j->i", chord, east), np.einsum("ij,j->i", chord, north))
    return np.column_stack([arc * np.sin(bearing), arc * np.cos(bearing)])


def extent_of(places: Floats, crs: CRS | None) -> Floats:
    """The lowest and the highest corner of the box that holds some places, and the ground between them."""
    if not (in_degrees(crs) and places.shape[1] > 1):
        return np.array([places.min(axis=0), places.max(axis=0)])
    places = np.column_stack([narrowest_longitudes(places[:, 0]), places[:, 1:]])
    low, high = places.min(axis=0), places.max(axis=0)
    widest_gap = _gaps(np.sort(places[:, 0] % 360)).max()
    # Places in one hemisphere that no meridian has all on one side lie around its pole.
    around_pole = widest_gap < 180 and (low[1] > 0 or high[1] < 0)
    if around_pole:
        low[1], high[1] = (low[1], 90) if low[1] > 0 else (-90, high[1])
    if around_pole or widest_gap < _CLOSED_GAP:
        low[0], high[0] = (0, 360) if low[0] >= 0 else (-180, 180)
    return np.array([low, high])


def _gaps(longitudes: Floats) -> Floats:
    """From each of some sorted longitudes to the one before it, round the globe."""
    return np.diff(longitudes, prepend=longitudes[-1] - 360)
