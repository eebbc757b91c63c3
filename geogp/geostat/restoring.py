"""A model again, from its origin and what it learned."""

from dataclasses import replace
from typing import Any

from geogp.geostat.classification import classifier_model
from geogp.geostat.fitting import fitted_model
from geogp.geostat.model import Model
from geogp.geostat.origin import Origin
from geogp.runtime.messages import muted


def restore(origin: Origin, learned: list[dict[str, Any]], warnings: tuple[str, ...]) -> Model:
    given = origin.table, origin.values, origin.model, dict(origin.options), learned
    with muted(warnings=True):
        model = (
            classifier_model(*given)
            if origin.function == "classify"
            else fitted_model(origin.function, *given)
        )
        for addition in origin.additions:
            model = model.update(addition)
    return replace(model, _warnings=warnings)
