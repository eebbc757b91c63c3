"""The units of depths and of collars, which need not be the same."""

from dataclasses import dataclass, replace

from pyproj import CRS

from geogp.coordinates.units import factor, height_unit, length_of, named_unit, plane_unit
from geogp.mining.tables import HoleTable
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn


@dataclass(frozen=True)
class Units:
    """In metres; None where nothing says."""

    depth: float | None  # Of the assays, and so of the composites.
    plane: float | None  # Of x and y, and so of the composites' z too.
    height: float | None  # Of the collars' z.

    @classmethod
    def of(
        cls,
        collar: HoleTable,
        survey: HoleTable | None,
        assays: HoleTable,
        crs: CRS | None,
        depth: str | None,
        plane: str | None,
    ) -> "Units":
        """`depth` and `plane` are what the user said, which overrides the headers."""
        ends = (
            [assays.unit(role) for role in ("from", "to")]
            if depth is None
            else [length_of(depth, "--depth-unit")]
        )
        if factor(ends[0], ends[-1]) != 1:
            raise GeogpError(f"the two depths in {assays.source} have different units; convert one of them.")
        along = ends[0] or ends[-1] or (survey.unit("depth") if survey else None)
        if plane is not None:
            return cls(along, *[length_of(plane, "--collar-unit")] * 2)
        across = collar.unit("x", strict=False) or collar.unit("y", strict=False) or plane_unit(crs)
        height = collar.unit("z", strict=False) or height_unit(crs)
        if not (across or height) and along:
            if depth is not None:
                raise GeogpError(
                    f"nothing says what unit {collar.source} is in; pass --collar-unit, or --crs."
                )
            if along != 1:
                warn(
                    f"the collars are taken to be in {named_unit(along)}, as the depths are; "
                    "--collar-unit sets that"
                )
        found = cls(along, across or height, height or across)
        for unit, what in ((found.depth, "depths"), (found.height, "the collars' heights")):
            if unit and found.plane and factor(unit, found.plane) != 1:
                warn(
                    f"{what} are in {named_unit(unit)}, and are converted to {named_unit(found.plane)} for "
                    "x, y and z"
                )
        return found

    def given_to(self, table: HoleTable, overriding: bool) -> HoleTable:
        """So that all its depths come in the assays' unit."""
        return replace(table, depth_unit=None if overriding else self.depth)
