"""The description of a covariance model: structures, and their sums and products.

A parameter is a number (held fixed), "auto" (learned) or a prior (learned under it). A sill, range or
period left out is learned; an angle left out is zero. The formulas are in `profiles.py`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from numbers import Real
from typing import Any, ClassVar, Literal, TypeAlias, cast

import numpy as np

from geogp.covariance.priors import Prior
from geogp.runtime.arrays import Floats, rounded
from geogp.runtime.errors import GeogpError

AUTO: Literal["auto"] = "auto"
Parameter: TypeAlias = float | Prior | Literal["auto"] | None
ANGLES = ("azimuth", "dip", "rake")
STRUCTURES: dict[str, type[Structure]] = {}  # By their names in model text.


@dataclass(frozen=True)
class Kernel:
    """A covariance model. Combine with + and *; `str` gives the model text."""

    def __add__(self, other: Kernel) -> Kernel:
        return Sum.of([self, other]) if isinstance(other, Kernel) else NotImplemented

    def __mul__(self, other: Kernel) -> Kernel:
        return Product.of([self, other]) if isinstance(other, Kernel) else NotImplemented


@dataclass(frozen=True)
class Combination(Kernel):
    parts: tuple[Kernel, ...]

    @classmethod
    def of(cls, kernels: Iterable[Kernel]) -> Kernel:
        parts = tuple(p for k in kernels for p in (k.parts if isinstance(k, cls) else [k]))
        return cls(parts) if len(parts) > 1 else parts[0]


@dataclass(frozen=True)
class Sum(Combination):
    def __str__(self) -> str:
        return " + ".join(map(str, self.parts))


@dataclass(frozen=True)
class Product(Combination):
    def __post_init__(self) -> None:
        for structure in structures(self):
            if isinstance(structure, Nugget | Noise):
                raise GeogpError(f"{structure._name} cannot be a factor of a product; add it with + instead.")

    def __str__(self) -> str:
        return " * ".join(f"({part})" if isinstance(part, Sum) else str(part) for part in self.parts)


@dataclass(frozen=True)
class Structure(Kernel):
    """One named kernel. `sill` is its own variance; for several variables, a matrix of covariances."""

    _name: ClassVar[str]
    sill: Parameter | Sequence[Sequence[float]] = None

    def __init_subclass__(cls) -> None:
        if "_name" in vars(cls):
            STRUCTURES[cls._name] = cls

    def __post_init__(self) -> None:
        is_matrix = isinstance(self.sill, list | tuple) or np.ndim(cast(Any, self.sill)) > 0
        self._set("sill", self._matrix() if is_matrix else self._checked("sill", self.sill, "zero or more"))

    def _matrix(self) -> tuple[tuple[float, ...], ...]:
        """From all its rows, or from their parts up to the diagonal."""
        given: Any = self.sill
        said, size = f"{self._name} has sill={as_text(given)[:200]}", len(given)
        try:
            rows = [np.array(row, float) for row in given]
            is_whole = [row.shape for row in rows] == [(size,)] * size
            is_lower = [row.shape for row in rows] == [(k + 1,) for k in range(size)]
        except (TypeError, ValueError):
            is_whole = is_lower = False
        if size < 2 or not (is_whole or is_lower) or not all((np.abs(row) < 1e100).all() for row in rows):
            raise GeogpError(
                f"{said}; give a number that is zero or more, or auto; "
                "or for several variables a matrix of numbers, such as [[1, 0.5], [0.5, 2]]."
            )
        matrix = np.array([[rows[max(i, j)][min(i, j)] for j in range(size)] for i in range(size)])
        if is_whole and not np.allclose(matrix, rows, rtol=1e-9, atol=0):
            raise GeogpError(f"{said}, which is not symmetric; give each cross sill alike on both sides.")
        deviations = np.sqrt(np.abs(matrix.diagonal())).clip(1e-100)
        if np.linalg.eigvalsh(matrix / np.outer(deviations, deviations))[0] < -1e-9:
            raise GeogpError(
                f"{said}, which is not positive semi-definite, so a variance could come out negative; "
                "make the cross sills smaller. None can exceed the root of the product of its two sills."
            )
        return tuple(map(tuple, matrix.tolist()))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _name_axes(self, on: Any) -> None:
        if on is not None:
            self._set("on", names := tuple(on) if isinstance(on, list | tuple) else (on,))
            if not names or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
                raise GeogpError(f"{self._name} has on={as_text(names)}; name each axis once: on=[x, y].")

    def _checked(self, name: str, value: Any, rule: str = "positive") -> Any:
        if value is None or (isinstance(value, str) and value == AUTO):
            return value
        if isinstance(value, Prior) and rule != "finite":
            return value
        if isinstance(value, Real) and not isinstance(value, bool) and -1e100 < cast(float, value) < 1e100:
            number = float(value)
            if rule == "finite" or number > 1e-100 or (rule == "zero or more" and number >= 0):
                return number
        raise GeogpError(f"{self._name} has {name}={as_text(value)}; give a number that is {rule}, or auto.")

    def __str__(self) -> str:
        given = {f.name: value for f in fields(self) if (value := getattr(self, f.name)) is not None}
        if list(given) == ["sill"] and not isinstance(self, Ranged):
            return f"{self._name}({as_text(self.sill)})"
        arguments = ", ".join(f"{name}={as_text(value)}" for name, value in given.items())
        return f"{self._name}({arguments})" if arguments else self._name


@dataclass(frozen=True)
class Nugget(Structure):
    """Real variation at scales below the sample spacing: the map honours each sample.

    Example:
        >>> print(geogp.Nugget(0.05) + geogp.Spherical())
        nugget(0.05) + spherical
    """

    _name = "nugget"


@dataclass(frozen=True)
class Noise(Structure):
    """Measurement error: filtered out of both the estimate and the variance.

    With a `basis` ("linear", "quadratic", or a number of bumps along each axis), its variance is
    sill·exp(Σ weight·function). Weights left out are learned.

    Example:
        >>> print(geogp.Noise(0.04) + geogp.Exponential())
        noise(0.04) + exponential
    """

    _name = "noise"
    _: KW_ONLY
    basis: Literal["linear", "quadratic"] | int | None = None
    weights: Sequence[float | Literal["auto"]] | None = None
    on: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._name_axes(self.on)
        if self.basis not in (None, "linear", "quadratic") and not (
            isinstance(self.basis, int) and self.basis > 1
        ):
            raise GeogpError(
                f"noise has basis={as_text(self.basis)}; give linear, quadratic, or 2 or more bumps an axis."
            )
        if self.basis is None and (self.on or self.weights is not None):
            raise GeogpError("noise has axes or weights, but no basis; add basis=linear, or leave them out.")
        given: Any = None if isinstance(self.weights, str) and self.weights == AUTO else self.weights
        if given is not None:
            given = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
            given = tuple(self._checked("weights", AUTO if w is None else w, "finite") for w in given)
        self._set("weights", given)


@dataclass(frozen=True)
class Constant(Structure):
    """The same covariance at every distance: a random mean.

    Example:
        >>> print(geogp.Exponential(on=["x", "y"]) * (geogp.Constant() + geogp.Exponential(on="time")))
        exponential(on=[x, y]) * (constant + exponential(on=[time]))
    """

    _name = "constant"


@dataclass(frozen=True)
class Ranged(Structure):
    """A structure with a range, or one range an axis, and GSLIB's angles. `on` limits it to some axes."""

    range: Parameter | Sequence[Parameter] = None
    _: KW_ONLY
    azimuth: Parameter = None
    dip: Parameter = None
    rake: Parameter = None
    on: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.range, Iterable) and not isinstance(self.range, str):
            self._set("range", tuple(self._checked("range", AUTO if r is None else r) for r in self.range))
        else:
            self._set("range", self._checked("range", self.range))
        for angle in ANGLES:
            self._set(angle, self._checked(angle, getattr(self, angle), "finite"))
        self._name_axes(self.on)

    def _correlation(self, r: Floats) -> Floats:
        """At distances r in ranges, for a structure that has no compiled formula. It is zero beyond 64."""
        raise NotImplementedError


@dataclass(frozen=True)
class Spherical(Ranged):
    """Linear at the origin and zero beyond the range. Valid in up to three dimensions.

    Example:
        >>> print(geogp.Spherical(sill=1, range=[300, 100, 20], azimuth=30, dip=-20))
        spherical(sill=1, range=[300, 100, 20], azimuth=30, dip=-20)
    """

    _name = "spherical"


@dataclass(frozen=True)
class Wendland(Ranged):
    """Zero beyond the range, and `q` times differentiable (0 to 3; 2 when left out).

    Example:
        >>> print(geogp.Nugget() + geogp.Wendland(range=50, q=1))
        nugget + wendland(range=50, q=1)
    """

    _name = "wendland"
    _: KW_ONLY
    q: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.q not in (0, 1, 2, 3):
            raise GeogpError(f"wendland has q={as_text(self.q)}; q must be 0, 1, 2 or 3.")
        self._set("q", int(self.q))


@dataclass(frozen=True)
class Cosine(Ranged):
    """The smooth compact kernel of Melkumyan and Ramos (2009), as a product over the axes.

    `form="radial"` applies it to the distance instead. That is not positive definite in two or more
    dimensions, and needs a nugget.

    Example:
        >>> print(geogp.Nugget(0.1) + geogp.Cosine(sill=1, range=[300, 100]))
        nugget(0.1) + cosine(sill=1, range=[300, 100])
    """

    _name = "cosine"
    _: KW_ONLY
    form: Literal["product", "radial"] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.form not in (None, "product", "radial"):
            raise GeogpError(f"cosine has form={as_text(self.form)}; form must be product or radial.")


@dataclass(frozen=True)
class Exponential(Ranged):
    """The correlation exp(−3h/range) at a distance h. It makes a rough field, and suits most real data.

    Example:
        >>> print(geogp.Nugget() + geogp.Exponential(range=[300, 100], azimuth=30))
        nugget + exponential(range=[300, 100], azimuth=30)
    """

    _name = "exponential"


@dataclass(frozen=True)
class Gaussian(Ranged):
    """The correlation exp(−3(h/range)²) at a distance h. It makes a very smooth field, and needs a nugget.

    Example:
        >>> print(geogp.Nugget(0.01) + geogp.Gaussian(sill=1, range=200))
        nugget(0.01) + gaussian(sill=1, range=200)
    """

    _name = "gaussian"


@dataclass(frozen=True)
class Matern(Ranged):
    """A kernel between the exponential and the Gaussian, whose smoothness `nu` runs from 0.05 to 50.

    "auto" takes the best of 0.5, 1, 1.5 and 2.5.

    Example:
        >>> print(geogp.Nugget() + geogp.Matern(nu="auto"))
        nugget + matern(nu=auto)
    """

    _name = "matern"
    _: KW_ONLY
    nu: float | Literal["auto"] = 1.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nu != AUTO:
            if not isinstance(self.nu, Real) or not 0.05 <= float(self.nu) <= 50:
                raise GeogpError(
                    f"matern has nu={as_text(self.nu)}; nu must be from 0.05 to 50, or auto. "
                    "For a smoother field use gaussian."
                )
            self._set("nu", float(self.nu))


@dataclass(frozen=True)
class Periodic(Ranged):
    """Repeats every `period` along each axis: a Gaussian kernel of the chord across that cycle.

    Example:
        >>> print(geogp.Periodic(period=365.25, on="time"))
        periodic(on=[time], period=365.25)
    """

    _name = "periodic"
    _: KW_ONLY
    period: Parameter = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("period", self._checked("period", self.period))


@dataclass(frozen=True)
class Linear(Ranged):
    """A random plane through the centre of the samples. Its range is 1 when left out.

    Example:
        >>> print(geogp.Nugget() + geogp.Exponential() + geogp.Linear())
        nugget + exponential + linear
    """

    _name = "linear"


def structures(kernel: Kernel) -> list[Structure]:
    """The structures of a model, in reading order."""
    if isinstance(kernel, Combination):
        return [structure for part in kernel.parts for structure in structures(part)]
    assert isinstance(kernel, Structure)
    return [kernel]


def has_noise(kernel: Kernel) -> bool:
    return any(isinstance(structure, Noise) for structure in structures(kernel))


def with_structures(kernel: Kernel, replacements: Iterable[Structure]) -> Kernel:
    """The same sums and products, of other structures."""
    supply = iter(replacements)
    if isinstance(kernel, Combination):
        return type(kernel)(tuple(with_structures(part, supply) for part in kernel.parts))
    return next(supply)


def scaled(kernel: Kernel, factor: float) -> Kernel:
    """A model whose values are known, with its covariance times a factor."""
    if isinstance(kernel, Sum):
        return Sum.of(scaled(part, factor) for part in kernel.parts)
    if isinstance(kernel, Product):
        return Product.of([scaled(kernel.parts[0], factor), *kernel.parts[1:]])
    structure: Any = kernel
    return replace(structure, sill=rounded((1.0 if structure.sill is None else structure.sill) * factor))


def terms(kernel: Kernel) -> list[tuple[int, ...]]:
    """The model multiplied out: for each term of the sum, the positions of its factors in `structures`."""

    def expand(part: Kernel, positions: Iterator[int]) -> list[tuple[int, ...]]:
        if isinstance(part, Sum):
            return [term for summand in part.parts for term in expand(summand, positions)]
        if isinstance(part, Product):
            found: list[tuple[int, ...]] = [()]
            for factor in part.parts:
                others = expand(factor, positions)
                if len(found) * len(others) > 256:
                    raise GeogpError("the model multiplies out to over 256 terms; use fewer brackets.")
                found = [term + other for term in found for other in others]
            return found
        return [(next(positions),)]

    return expand(kernel, iter(range(len(structures(kernel)))))


def as_text(value: object) -> str:
    """A parameter as the model text spells it. Numbers keep every digit."""
    if isinstance(value, Prior):
        arguments = ", ".join(f"{f.name}={as_text(getattr(value, f.name))}" for f in fields(value))
        return f"{value._name}({arguments})"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(as_text, value))}]"
    if isinstance(value, float) and math.isfinite(value):
        return repr(float(value) + 0.0).removesuffix(".0")
    if isinstance(value, str) and not value.isidentifier():
        return repr(value)
    return str(value)
