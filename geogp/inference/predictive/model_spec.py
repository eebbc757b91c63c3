"""Whole model text: the kernel, and the terms that say how its field becomes the values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from geogp.covariance.kernels import Kernel, as_text
from geogp.covariance.text import parse_terms
from geogp.inference.predictive.terms import TERMS, BoxCox, ModelTerms, Term
from geogp.inference.predictive.transforms import NormalScore, Power, Transform
from geogp.options.parsing import AUTO_TRANSFORM, NO_TRANSFORM, TransformChoice
from geogp.runtime.errors import GeogpError


@dataclass(frozen=True)
class LogTerm(Term):
    """The logarithm of the value plus `shift`. With no shift, any zeros among the values set one."""

    _name, choice = "log", TransformChoice("log", 0.0)
    shift: float | None = None

    def _check(self) -> None:
        self._require(self.shift is None or self.shift > 0, "shift", "a positive one")


@dataclass(frozen=True)
class PowerTerm(Term):
    """As `LogTerm`, for (value + shift)^power / power."""

    _name = "power"
    power: float
    shift: float | None = None

    @property
    def choice(self) -> TransformChoice:
        return TransformChoice("boxcox", self.power)

    def _check(self) -> None:
        self._require(0.001 <= self.power <= 3, "power", "one above 0 and up to 3, or else the term log")
        self._require(self.shift is None or self.shift > 0, "shift", "a positive one")


@dataclass(frozen=True)
class NormalScoreTerm(Term):
    """Normal scores, whose ranks may be weighted by declustering in cells of the size `decluster`."""

    _name, _lists, choice = "normal_score", ("decluster",), TransformChoice("normal-score")
    decluster: tuple[float, ...] = ()

    def _check(self) -> None:
        self._require(min(self.decluster, default=1) > 0, "decluster", "positive cell sizes")


# One of the transforms that --transform can name. Its attribute `choice` is that option's value.
Named: TypeAlias = LogTerm | PowerTerm | NormalScoreTerm
_NAMED = {kind._name: kind for kind in (LogTerm, PowerTerm, NormalScoreTerm)}


def term_for(transform: Transform, declustered: Mapping[str, Any] | None) -> Named | None:
    """The term that makes a named transform again. `declustered` describes its samples' weights."""
    if isinstance(transform, Power):
        shift = transform.shift or None
        return PowerTerm(transform.power, shift) if transform.power else LogTerm(shift)
    if isinstance(transform, NormalScore):
        return NormalScoreTerm(tuple(declustered["cell"]) if declustered else ())
    return None


@dataclass(frozen=True)
class Censored:
    """It says that values beyond a detection limit are bounds."""

    _name, text = "censored", "censored"


@dataclass(frozen=True)
class Slopes:
    """Each time's slopes are drawn towards those of all times, and may change beyond the samples' range."""

    _name, text = "slopes", "slopes"


@dataclass(frozen=True)
class AxesTerm:
    """Variables that are axes of the kernel. One unit of each counts for the distance `stretch`."""

    _name = "axes"
    names: Sequence[str]
    stretch: Sequence[float]

    def __post_init__(self) -> None:
        given: list[Any] = [self.names, self.stretch]
        names, stretch = (own if isinstance(own, list | tuple) else [own] for own in given)
        is_sound = len(set(map(str, names))) == len(stretch) and all(isinstance(own, str) for own in names)
        if not (is_sound and all(isinstance(own, int | float) and 0 < own < 1e300 for own in stretch)):
            raise GeogpError("axes takes a positive stretch for each name, as in axes([elevation], [150]).")
        vars(self).update(names=tuple(names), stretch=tuple(map(float, stretch)))

    @property
    def text(self) -> str:
        return f"axes(names={as_text(self.names)}, stretch={as_text(self.stretch)})"


@dataclass(frozen=True)
class Secondary:
    """The transforms of the other variables, in their order. None leaves a variable as it is."""

    _name = "secondary"
    transforms: Sequence[BoxCox | Named | None]

    def __post_init__(self) -> None:
        bare_words = {"none": None, "log": LogTerm(), "normal_score": NormalScoreTerm()}
        given = self.transforms if isinstance(self.transforms, list | tuple) else [""]
        parsed = [bare_words.get(term, term) if isinstance(term, str) else term for term in given]
        if not all(isinstance(term, BoxCox | Named | None) for term in parsed):
            raise GeogpError(
                "secondary takes a list with a transform for each of the other variables, "
                "such as boxcox(..), log or none."
            )
        object.__setattr__(self, "transforms", parsed)

    @property
    def text(self) -> str:
        return f"secondary([{', '.join(term.text if term else 'none' for term in self.transforms)}])"


class ModelSpec(NamedTuple):
    """A model as the user gave it."""

    kernel: Kernel | None = None
    terms: ModelTerms = ModelTerms()
    censored: Censored | None = None
    secondary: Secondary | None = None
    named: Named | None = None
    axes: AxesTerm | None = None
    slopes: Slopes | None = None

    @classmethod
    def of(cls, model: str | Kernel | None) -> "ModelSpec":
        if not isinstance(model, str):
            return cls(model)
        kernel, parsed = parse_terms(
            model, {kind._name: kind for kind in (*TERMS, Censored, Secondary, AxesTerm, Slopes)} | _NAMED
        )
        censored, secondary = parsed.pop("censored", None), parsed.pop("secondary", None)
        axes, slopes = parsed.pop("axes", None), parsed.pop("slopes", None)
        named = [parsed.pop(name) for name in _NAMED if name in parsed]
        if len(named) + ("boxcox" in parsed) > 1:
            raise GeogpError(
                "the model has several transforms; give one of boxcox, log, power and normal_score."
            )
        return cls(
            kernel, ModelTerms(**parsed), censored, secondary, named[0] if named else None, axes, slopes
        )

    def check_transform(self, option: TransformChoice) -> None:
        """Refuse a --transform that contradicts the text's own. "auto" and "boxcox" leave it a choice."""
        term = self.terms.boxcox or self.named
        if term is None or option == AUTO_TRANSFORM:
            return
        if isinstance(term, BoxCox):
            agrees = term.power == (1.0 if option == NO_TRANSFORM else option.power)
        elif isinstance(term, NormalScoreTerm):
            agrees = option == term.choice
        else:
            agrees = option == TransformChoice("boxcox") or option.power == term.choice.power
        if not agrees:
            raise GeogpError(
                f"the model text has its own transform; leave out --transform, or the text's {term._name}."
            )

    def __str__(self) -> str:
        parsed: list[Any] = [self.named, *self.terms, self.censored, self.secondary, self.axes, self.slopes]
        return " | ".join([str(self.kernel), *(term.text for term in parsed if term)])
