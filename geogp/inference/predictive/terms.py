"""The terms of model text that follow the kernel, each after a bar."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from geogp.covariance.kernels import Kernel, as_text
from geogp.inference.predictive.transforms import Transform
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError

Pair = tuple[float, float]


@dataclass(frozen=True)
class Term:
    """One call in the text. Its numbers are checked as it is made."""

    _name: ClassVar[str]
    _pairs: ClassVar[tuple[str, ...]] = ()
    _lists: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for name, given in self._given.items():
            is_list = name in (*self._pairs, *self._lists)
            numbers = given if is_list and isinstance(given, list | tuple) else [given]
            if name != "kernel":
                rule = "two numbers" if name in self._pairs else "numbers" if is_list else "a number"
                is_finite = all(isinstance(n, int | float) and abs(n) < 1e300 for n in numbers)
                self._require(is_finite and (name not in self._pairs or len(numbers) == 2), name, rule)
                object.__setattr__(self, name, tuple(map(float, numbers)) if is_list else float(given))
        self._check()

    def _check(self) -> None:
        raise NotImplementedError

    def _require(self, holds: bool, name: str, rule: str) -> None:
        if not holds:
            raise GeogpError(f"{self._name} has {name}={as_text(getattr(self, name))}; give {rule}.")

    @property
    def _given(self) -> dict[str, Any]:
        return {f.name: value for f in fields(self) if (value := getattr(self, f.name)) != f.default}

    @property
    def text(self) -> str:
        arguments = ", ".join(f"{name}={as_text(value)}" for name, value in self._given.items())
        return f"{self._name}({arguments})" if arguments else self._name


@dataclass(frozen=True)
class BoxCox(Term, Transform):
    """Box and Cox's transform of the value plus `shift`, with a slope of 1 at `pivot`, and so in its unit.

    Outside the values `within` it goes on as a straight line, so that no mean can blow up and no new value is
    refused. No value is predicted below `floor`, or above `ceiling`.
    """

    _name, _pairs = "boxcox", ("within",)
    power: float
    pivot: float
    within: Pair
    shift: float = 0.0
    floor: float | None = None
    ceiling: float | None = None

    def _check(self) -> None:
        self._require(0 <= self.power <= 3, "power", "one from 0 to 3")
        self._require(self.ends[0] < self.ends[1], "ceiling", "one above the floor")
        self._require(self.pivot > 0, "pivot", "a positive one")
        self._require(-self.shift < self.within[0] < self.within[1], "within", "rising values above −shift")

    @property
    def ends(self) -> Pair:
        return (
            -math.inf if self.floor is None else self.floor,
            math.inf if self.ceiling is None else self.ceiling,
        )

    def __str__(self) -> str:
        return {0.0: "log", 1.0: "none"}.get(self.power, f"boxcox({self.power:g})")

    @property
    def _lowest(self) -> float:
        return self.ends[0]

    def slope(self, values: Floats) -> Floats:
        return ((np.clip(values, *self.within) + self.shift) / self.pivot) ** (self.power - 1)

    def _beyond(self, is_below: Flags) -> Floats:
        """Near zero the curve is too steep or too flat to go on from, so below it the slope is 1."""
        return np.where(is_below, 1.0, self.slope(np.array(self.within[1])))

    def forward(self, values: Floats) -> Floats:
        inside = np.clip(values, *self.within)
        logs = np.log((inside + self.shift) / self.pivot)
        powered = np.expm1(self.power * logs) / self.power if self.power else logs
        return self.pivot * (1 + powered) - self.shift + (values - inside) * self._beyond(values < inside)

    def backward(self, scores: Floats) -> Floats:
        inside = np.clip(scores, *self._scores_within)
        beyond, ratio = scores - inside, (inside + (self.shift - self.pivot)) / self.pivot
        ratio = np.maximum(1 + self.power * ratio, 0.0) ** (1 / self.power) if self.power else np.exp(ratio)
        values = self.pivot * ratio - self.shift
        return values + beyond / self._beyond(beyond < 0) if beyond.any() else values

    @cached_property
    def _scores_within(self) -> Floats:
        return self.forward(np.array(self.within))


@dataclass(frozen=True)
class Spread(Term):
    """How the errors of the scores differ from the normal ones that kriging expects.

    Their standard deviation is kriging's times a `factor`, and their mean is an `offset` times kriging's.
    Each has a value at the two estimated scores in `levels`, and stays as it is beyond them. The standard
    deviation also follows the local scatter to the power `scatter`. `skew` and `tails` are those of Jones and
    Pewsey's (2009) sinh-arcsinh distribution. Where the scores' variance exceeds `reach`, no sample has shown
    that errors are smaller than kriging expects, so any narrowing fades out.
    """

    _name, _pairs = "spread", ("levels", "factor", "offset")
    levels: Pair = (0.0, 1.0)
    factor: Pair = (1.0, 1.0)
    offset: Pair = (0.0, 0.0)
    scatter: float = 0.0
    skew: float = 0.0
    tails: float = 1.0
    reach: float | None = None

    def _check(self) -> None:
        self._require(self.levels[0] < self.levels[1], "levels", "rising scores")
        self._require(min(self.factor) > 0, "factor", "positive numbers")
        self._require(self.reach is None or self.reach > 0, "reach", "a positive variance")
        self._require(0 <= self.scatter <= 2, "scatter", "one from 0 to 2")
        self._require(abs(self.skew) <= 2, "skew", "one from −2 to 2")
        self._require(0.3 <= self.tails <= 3, "tails", "one from 0.3 to 3")


@dataclass(frozen=True)
class Outliers(Term):
    """A sample that its neighbours miss by more than `beyond` standard deviations is pulled in."""

    _name = "outliers"
    beyond: float

    def _check(self) -> None:
        self._require(self.beyond >= 3, "beyond", "3 or more")


@dataclass(frozen=True)
class Blend(Term):
    """The `share` of the estimate that is linear kriging of the values, perhaps by its own `kernel`.

    Where the scores' variance exceeds `reach`, the rest shrinks in proportion: a skewed mean grows with that
    variance, and would run away beyond the samples. The rest is also multiplied by `scale`, which fades out
    close to a sample. With `late` at 1, a block is blended only after its points are averaged, which keeps
    the variance of saved models of version 2.
    """

    _name = "blend"
    share: float
    kernel: Kernel | None = None
    reach: float | None = None
    scale: float = 1.0
    late: float = 0.0

    def weights(self, variance: Floats) -> Floats:
        """Two rows: that of the distribution's own mean, and that of linear kriging."""
        ratio = variance / self.reach if self.reach else np.ones(len(variance))
        rest = (1 - self.share) / ratio.clip(1)
        return np.array([rest * self.scale ** (4 * ratio).clip(max=1), 1 - rest])

    def _check(self) -> None:
        self._require(self.reach is None or self.reach > 0, "reach", "a positive variance")
        self._require(self.scale > 0, "scale", "a positive one")
        self._require(self.late in (0, 1), "late", "0 or 1")
        self._require(0 <= self.share <= 1, "share", "one from 0 to 1")
        self._require(isinstance(self.kernel, Kernel | None), "kernel", "one such as nugget(1)")


@dataclass(frozen=True)
class Limits(Term):
    """The physical range of the values. What a distribution has beyond a limit lies on that limit."""

    _name = "limits"
    low: float | None = None
    high: float | None = None

    def _check(self) -> None:
        self._require(self.ends[0] < self.ends[1] and bool(self._given), "high", "one above the low end")

    @property
    def ends(self) -> Pair:
        return -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high


@dataclass(frozen=True)
class PointMass(Limits):
    """A value on one of these ends is censored: the field lies somewhere beyond it, as under a dry gauge."""

    _name = "pile"

    @property
    def origin(self) -> float:
        """The end that a time's scale is measured from."""
        return self.ends[self.low is None]

    def score(self, transform: Transform) -> float:
        """That of the origin."""
        return float(transform.forward(np.array([self.origin]))[0])


@dataclass(frozen=True)
class Times(Term):
    """Each time has a trend and a scale of its own, which its samples draw away from the usual ones.

    The scores' distances from the pile, over that scale, follow the kernel. Each coefficient of their trend
    has a normal prior, of some `mean` and `deviation`. The usual `scale` has the `weight` of so many samples.
    A time's ellipse may also be stretched in any direction by up to `ratio`, as a front would have it.
    The trend sees each drift variable to some `power`, less a `centre` and over a `unit`.
    """

    _name, _lists = "times", ("mean", "deviation", "power", "centre", "unit")
    mean: tuple[float, ...]
    deviation: tuple[float, ...]
    scale: float
    weight: float
    ratio: float = 1.0
    power: tuple[float, ...] = ()
    centre: tuple[float, ...] = ()
    unit: tuple[float, ...] = ()

    def _check(self) -> None:
        is_sound = len(self.deviation) == len(self.mean) and min(self.deviation, default=0) > 0
        self._require(is_sound, "deviation", "a positive one for each mean")
        self._require(self.scale > 0, "scale", "a positive one")
        self._require(self.weight > 0, "weight", "a positive one")
        self._require(1 <= self.ratio <= 10, "ratio", "one from 1 to 10")
        is_sound = (
            len(self.power) == len(self.centre) == len(self.unit) and min((1, *self.power, *self.unit)) > 0
        )
        self._require(is_sound, "unit", "a positive one, and a positive power, for each centre")


@dataclass(frozen=True)
class Anisotropy(Term):
    """The kernel is turned to many directions.

    Each is weighed by its squared errors at the `nearest` samples,
    to the minus `power`. The variance is multiplied by `factor`.
    """

    _name = "anisotropy"
    nearest: float
    power: float
    factor: float = 1.0

    def _check(self) -> None:
        self._require(
            2 <= self.nearest <= 4096 and not self.nearest % 1, "nearest", "a whole number from 2 to 4096"
        )
        self._require(0 <= self.power <= 100, "power", "one from 0 to 100")
        self._require(self.factor > 0, "factor", "a positive one")


@dataclass(frozen=True)
class Edges(Term):
    """The like of `Anisotropy` on a regular map, for cells up to `depth` from an observed one.

    The variance is multiplied by a `factor`, which has a value at each of the two variances in `levels`.
    """

    _name, _pairs = "edges", ("levels", "factor")
    depth: float
    levels: Pair = (1.0, 1.0)
    factor: Pair = (1.0, 1.0)

    def factors(self, variance: Floats) -> Floats:
        return np.interp(np.log(variance + 1e-300), np.log(self.levels), self.factor)

    def _check(self) -> None:
        self._require(1 <= self.depth <= 10, "depth", "one from 1 to 10")
        self._require(0 < self.levels[0] <= self.levels[1], "levels", "rising positive variances")
        self._require(min(self.factor) > 0, "factor", "positive numbers")


@dataclass(frozen=True)
class ModelTerms:
    """The terms of one model, each under its name. With none, the model is classical kriging."""

    boxcox: BoxCox | None = None
    spread: Spread | None = None
    outliers: Outliers | None = None
    blend: Blend | None = None
    limits: Limits | None = None
    anisotropy: Anisotropy | None = None
    edges: Edges | None = None
    pile: PointMass | None = None
    times: Times | None = None

    def __post_init__(self) -> None:
        if self.times and not self.pile:
            raise GeogpError("the model's term times needs the term pile, as in pile(low=0); add that.")

    def __iter__(self) -> Iterator[Term]:
        return filter(None, vars(self).values())

    def __bool__(self) -> bool:
        return any(self)

    def ends(self, values: Floats | None = None) -> Pair:
        """What nothing is predicted beyond. All but the limits give way to any `values` beyond them."""
        terms = [term.ends for term in (self.boxcox, self.pile) if term]
        if values is not None:
            terms = [(min(low, values.min()), max(high, values.max())) for low, high in terms]
        lows, highs = zip(self.limits.ends if self.limits else (-math.inf, math.inf), *terms)
        return max(lows), min(highs)


TERMS = BoxCox, Spread, Outliers, Blend, Limits, Anisotropy, Edges, PointMass, Times
