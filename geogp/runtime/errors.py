"""The errors that a user can act on.

A message is written once, with the command's flags. In Python it names the keywords instead.
"""

import re
from numbers import Integral

_WORDS = "auto|all|none|z|linear|seasonal|iterative|sparse|dense|inducing|additive|pursuit|gibbs|ep|sampling"
_WORDS += r"|poisson|log|boxcox(?:\(.*?\))?|GAIN,FLOOR|N|[.,](?= |$)"
_WORDS += r"|negative|positive|inclination|spreadsheet|%[%\w/:.-]*\w"
_FLAG = re.compile(
    rf'(?<![\w"/-])--([a-z]+(?:-[a-z]+)*)(?: ("[^"]*"|\S+=RASTER|-?\d+(?:\.\d+)?(?:e.\d+)?|{_WORDS})(?!\w))?'
)
_OTHERWISE_NAMED = {"at": "target", "save-model": "fit_grid", "level": "Grid.level"}
_OTHERWISE_NAMED |= {"from": 'columns["from"]', "to": 'columns["to"]'}


def in_keywords(message: str) -> str:
    """With --top-cut as `top_cut`, and --transform auto as `transform="auto"`."""

    def keyword(match: re.Match[str]) -> str:
        name, setting = _OTHERWISE_NAMED.get(match[1], match[1].replace("-", "_")), match[2]
        if setting is None:
            return f"`{name}`"
        if setting.endswith("=RASTER"):
            setting = f'{{"{setting.removesuffix("=RASTER")}": raster}}'
        elif setting == "GAIN,FLOOR":
            setting = "(gain, floor)"
        elif setting[0] not in '"N-0123456789':
            setting = f'"{setting}"'
        return f"`{name}={setting}`"

    return _FLAG.sub(keyword, message)


class GeogpError(ValueError):
    """Bad input or an impossible request. The message gives the value, the rule and the remedy.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> try:
        ...     geogp.fit(soil, "zinc", mean=470, drift="linear")
        ... except geogp.GeogpError as error:
        ...     print(error)
        `mean` cannot go with `drift`: a drift is for a mean that is not known; give one of them.
    """

    def __init__(self, message: object = "", *more: object) -> None:
        self.for_command = str(message)
        super().__init__(in_keywords(self.for_command), *more)


class NotPositiveDefinite(GeogpError):
    """A covariance matrix could not be factored. Learning steps back from it; conditioning reports it."""


def check_whole(option: str, number: object, least: int = 1) -> None:
    if not (isinstance(number, Integral) and int(number) >= least):
        raise GeogpError(f"--{option} is {number}; it must be a whole number, {least} or more.")
