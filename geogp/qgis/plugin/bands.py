"""Which bands of a result are shown, and which give its uncertainty."""

from __future__ import annotations

from typing import NamedTuple


class Band(NamedTuple):
    number: int
    layer: str  # Such as "variance".
    time: str  # In a cube, such as "_2020-01-30". The band's description is the two together.


def of_classes(bands: list[Band]) -> bool:
    return any(band.layer in ("probability", "likeliest") for band in bands)


def shown(bands: list[Band]) -> Band:
    return next((band for band in bands if band.layer == "likeliest"), bands[0])


def uncertainties(bands: list[Band]) -> dict[str, list[int]]:
    """Each band of the uncertainty by its name, with the numbers of the bands that it is made from."""
    found: dict[str, list[int]] = {}
    for number, layer, time in bands:
        if of_classes(bands):
            if layer.startswith("probability"):
                found.setdefault(f"chance_of_error{time}", []).append(number)
        elif layer.endswith("variance") and layer != "latent_variance":
            found[f"{layer[: -len('variance')]}standard_deviation{time}"] = [number]
    return found
