"""The one place that knows the engines by name, and picks among them."""

from dataclasses import dataclass, field
from functools import partial

from geogp.covariance.model import Covariance
from geogp.engines.contract import Engine
from geogp.engines.dense import Dense
from geogp.engines.sparse import CHOLMOD, EMBEDDED, Layout, Sparse
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import default_budget, spelled
from geogp.runtime.messages import listed

ENGINES = ("auto", "dense", "sparse", "cholmod")
_BACKENDS = {"sparse": EMBEDDED, "cholmod": CHOLMOD}


@dataclass(frozen=True)
class Request:
    """What the user asked of the engine."""

    engine: str = "auto"
    memory: float = field(default_factory=default_budget)

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise GeogpError(f'there is no engine "{self.engine}"; use {listed(ENGINES, "or")}.')

    @property
    def compact_only(self) -> bool:
        return self.engine in _BACKENDS


@dataclass(frozen=True)
class Choice:
    name: str
    exact: bool
    reason: str
    engine: Engine


def for_prediction(points: Floats, covariance: Covariance, request: Request) -> Choice:
    name = request.engine
    if name == "auto":
        name = "sparse" if covariance.support is not None and len(points) > 500 else "dense"
    if name == "dense":
        if 16 * len(points) ** 2 > request.memory:
            raise GeogpError(f"the dense engine needs {spelled(16 * len(points) ** 2)}.")
        return Choice(name, True, "", partial(Dense, points))
    if covariance.support is None:
        raise GeogpError(f"the {name} engine needs a compact model.")
    return Choice(
        name, True, "", lambda model, own: Sparse(Layout(points, model, _BACKENDS[name]), own, request.memory)
    )


def for_learning(points: Floats, covariance: Covariance, request: Request) -> Choice:
    return for_prediction(points, covariance, request)
