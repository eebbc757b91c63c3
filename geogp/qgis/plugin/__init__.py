"""The Processing provider. `geogp qgis` copies this folder into a QGIS profile.

It runs on QGIS's own Python, which may be as old as 3.7, and imports nothing else of geogp. `arguments`,
`bands`, `process` and `residuals` do not need QGIS either.
"""

from typing import Any


def classFactory(_: Any) -> Any:
    from .provider import Plugin

    return Plugin()
