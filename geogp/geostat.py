"""The names under which the first release pickled a `Model` or a `Grid`, so that those pickles still open."""

import sys
from types import SimpleNamespace as Origin
from typing import Any

from geogp.estimators.estimator import conditioned
from geogp.io.saved.version_1 import upgraded
from geogp.models.model import Model
from geogp.runtime.memory import default_budget
from geogp.runtime.messages import muted
from geogp.targets.grid import Grid as Grid

sys.modules.update({f"{__name__}.{part}": sys.modules[__name__] for part in ("grid", "origin", "restoring")})


def restore(origin: Origin, learned: list[dict[str, Any]], warnings: tuple[str, ...]) -> Model:
    with muted(warnings=True):
        return Model(conditioned(upgraded(vars(origin) | {"learned": learned}, default_budget())), warnings)
