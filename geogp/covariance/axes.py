"""The named axes of the space that a model lives in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from geogp.covariance.kernels import ANGLES, Noise, Ranged
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed

GLOBE = ("globe_x", "globe_y", "globe_z")
DETOUR = (
    "detour "  # With a number, an axis that barriers add. It goes wherever x and y do, with the first range.
)


@dataclass(frozen=True)
class Axes:
    """One name for each column of the points. On a globe, three columns stand for x and y together."""

    names: tuple[str, ...]
    half_widths: tuple[float, ...] = ()  # Of the box that holds the samples, whose centre is the origin.
    tabular: bool = False  # Whether they are a table's inputs, each in a unit of its own.
    variables: int = 1  # If there are several, the points have a further column: see `coregional.py`.

    @property
    def of_one_variable(self) -> "Axes":
        return replace(self, variables=1)

    @classmethod
    def plain(cls, dimension: int) -> "Axes":
        return cls(tuple("xyz"[:dimension]) if dimension <= 3 else tuple(f"a{i}" for i in range(dimension)))

    def with_axes(self, names: Sequence[str], half_widths: Sequence[float]) -> "Axes":
        """With those of some covariates, which come after space and before time."""
        last = len(self.names) - self.is_timed
        return replace(
            self,
            names=(*self.names[:last], *names, *self.names[last:]),
            half_widths=(*self.half_widths[:last], *half_widths, *self.half_widths[last:]),
        )

    @property
    def space(self) -> list[int]:
        """The columns of space."""
        return [k for k, name in enumerate(self.names) if name in (*"xyz", *GLOBE)]

    @property
    def detours(self) -> list[int]:
        return [k for k, name in enumerate(self.names) if name.startswith(DETOUR) and not self.tabular]

    @property
    def on_globe(self) -> bool:
        return self.names[:3] == GLOBE

    @property
    def is_timed(self) -> bool:
        return self.names[-1] == "time" and not self.tabular

    @property
    def spatial(self) -> tuple[str, ...]:
        """The axes of space, as a structure's `on` names them."""
        return tuple(name for name in "xyz" if name in self.names or (self.on_globe and name != "z"))

    @property
    def beyond_the_map(self) -> tuple[str, ...]:
        return tuple(
            name for name in self.names if name not in ("x", "y", *GLOBE) and not name.startswith(DETOUR)
        )

    def columns(self, structure: Ranged | Noise) -> list[int]:
        """The columns that a structure acts on."""
        if structure.on is None:
            return list(range(len(self.names)))
        names = list(structure.on)
        if self.on_globe and names[:2] == ["x", "y"]:
            names[:2] = GLOBE
        if unknown := [name for name in names if name not in self.names]:
            known = ["[x, y] together", *self.names[3:]] if self.on_globe else self.names
            raise GeogpError(f'{structure._name} is on "{unknown[0]}", but the axes are {listed(known)}.')
        return [self.names.index(name) for name in names] + (self.detours if {"x", "y"} <= {*names} else [])

    def rotating(self, structure: Ranged) -> int:
        """How many of a structure's leading axes its angles turn: 3 for x, y, z; 2 for x, y; else 0."""
        names = [] if self.tabular else [self.names[column] for column in self.columns(structure)]
        return 3 if names[:3] == ["x", "y", "z"] else 2 if names[:2] == ["x", "y"] else 0

    def angles(self, structure: Ranged) -> tuple[str, ...]:
        """The angles that mean something for a structure."""
        return {3: ANGLES, 2: ANGLES[:1], 0: ()}[self.rotating(structure)]

    def range_of_axis(self, structure: Ranged) -> list[int]:
        """For each of a structure's columns, which entry of a list of ranges applies."""
        columns = self.columns(structure)
        if self.on_globe and columns[:3] == [0, 1, 2]:
            return [0, 0, *range(len(columns) - 2)]
        places = {column: k for k, column in enumerate(own for own in columns if own not in self.detours)}
        return [places.get(column, 0) for column in columns]

    def range_count(self, structure: Ranged) -> int:
        return max(self.range_of_axis(structure)) + 1

    def check(self, structure: Ranged) -> None:
        """Refuse ranges and angles that do not fit these axes."""
        name, wanted = structure._name, self.range_count(structure)
        where = f"in {counted(wanted, 'dimension')}"
        if self.on_globe:
            where = "on the globe, where longitude and latitude share one range"
        if isinstance(structure.range, tuple) and len(structure.range) != wanted:
            hint = " To use a third coordinate, pass --z." if len(structure.range) == 3 == wanted + 1 else ""
            raise GeogpError(
                f"{name} has {counted(len(structure.range), 'range')}, but works {where}; "
                f"give one range{f' or {wanted}' if wanted > 1 else ''}.{hint}"
            )
        for angle in ANGLES:
            if getattr(structure, angle) not in (None, 0) and angle not in self.angles(structure):
                raise GeogpError(
                    f"{name} has a value for {angle}, which means nothing {where}; leave it out."
                )
