"""Top cuts: a cap on the few very high values that would otherwise be smeared across the map."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn
from geogp.tables.labels import label_key

TopCut: TypeAlias = float | str | Mapping[Any, float | str]


class TopCuts:
    """A value or a percentile such as "99%": for all, or by value, by domain or by "value/domain"."""

    def __init__(self, given: TopCut | None, names: Sequence[str] = ()) -> None:
        """`names` are all the values and domains, if the keys are to be checked against them."""
        settings: Mapping[Any, Any] = (
            given if isinstance(given, Mapping) else {} if given is None else {"": given}
        )
        self._cuts = {label_key(str(key)): _parsed(cut) for key, cut in settings.items()}
        known = {label_key(name) for name in names}
        for key in filter(None, self._cuts):
            if names and key not in known and not {*key.split("/", 1)} <= known:
                raise GeogpError(f'--top-cut names "{key}", but the values and domains are {listed(names)}.')

    def names(self, value: str) -> bool:
        """Whether any cut is for this value in so many words."""
        return any(key.split("/")[0] == label_key(value) or key == label_key(value) for key in self._cuts)

    def apply(
        self, values: Floats, weights: Floats, value: str, domain: str | None
    ) -> tuple[Floats, float | None]:
        """The capped values, and the cap."""
        keys = [value, ""] if domain is None else [f"{value}/{domain}", domain, value, ""]
        setting = next((self._cuts[key] for key in map(label_key, keys) if key in self._cuts), None)
        if setting is None or not len(values):
            return values, None
        cap, relative = setting
        if relative:
            cap = float(np.quantile(values, cap / 100, weights=weights, method="inverted_cdf"))
        capped, total = np.minimum(values, cap), float(weights @ values)
        loss = f", which lowers the mean by {1 - weights @ capped / total:.1%}" if total > 0 else ""
        where = f'"{value}"' if domain is None else f'"{value}" in domain {domain}'
        warn(f"cut {counted((values > cap).sum(), 'value')} of {where} to {cap:.6g}{loss}")
        return capped, cap


def _parsed(cut: float | str) -> tuple[float, bool]:
    text = str(cut).strip()
    try:
        number, relative = float(text.removesuffix("%")), text.endswith("%")
    except ValueError:
        number, relative = np.nan, False
    if not (0 < number <= 100 if relative else np.isfinite(number)):
        raise GeogpError(f'--top-cut is "{cut}"; give a value, or a percentile such as 99%.')
    return number, relative
