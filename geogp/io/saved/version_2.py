"""Format 2 in the words of format 3. It named the classes and the fields of the release that wrote it."""

from typing import Any

_OF_A_PROCESS = {"request": "solver", "findings": "learning"}
_OF_KRIGING = _OF_A_PROCESS | {"bending": "curve_variances", "others": "secondary_transforms"}
_OF_KRIGING |= {"form": "distribution", "centre": "central_time", "ladders": "draws"}
_OF_A_SOLVER = {"gridded": "on_a_grid", "chunk": "in_chunks", "sweeps": "many_factorisations"}
_OF_A_SOLVER |= {"inducing": "inducing_count", "places": "inducing_points"}
_OF_SAMPLES = {"schema": "columns", "error": "error_variances", "variables": "drift_values", "cap": "top_cut"}
_OF_SAMPLES |= {"number": "variable_number", "hides_sites": "hide_whole_sites"}
# For each type that is more than put in lower case: its word, and the keys that changed.
_RENAMED: dict[str, tuple[str, dict[str, str]]] = {
    **dict.fromkeys(("Kriged", "Formed", "Turned", "Sampled"), ("kriging", _OF_KRIGING)),
    "Classes": ("classification", _OF_A_PROCESS),
    "ByDomain": ("by domain", {"parts": "domains", "soft": "soft_boundaries"}),
    "ByTime": ("by time", {"template": "estimator"}),
    "ByWindow": ("by window", {"template": "estimator"}),
    "Fallback": ("fallback", {"guided": "with_drift", "alone": "without_drift"}),
    "Restricted": ("high grade", {"whole": "estimator"}),
    "Request": ("solver", _OF_A_SOLVER),
    "Blocks": ("blocks", {"counts": "discretisation"}),
    "Ladders": ("additive draws", {"positions": "parameters"}),
    "Samples": ("samples", _OF_SAMPLES),
    "Schema": ("columns", {"clock": "time", "variables": "drift", "censors": "keeps_bounds"}),
    "Clock": ("time", {"year": "days_a_year", "form": "date_format", "parts": "columns"}),
    "Unfolding": ("unfolding", {"turn": "rotation"}),
    "RasterLookup": ("raster", {"placement": "rotation", "warp": "grid"}),
    "CubeLookup": ("cube", {}),
    "Placement": ("rotation", {"rotation": "angles"}),
    "Affine": ("affine grid", {}),
    "Curvilinear": ("curvilinear grid", {}),
    "Transform": ("no transform", {}),
    "NormalScore": ("normal score", {}),
    "Form": ("distribution", {}),
}


def in_format_3(item: Any) -> Any:
    if isinstance(item, list):
        return [in_format_3(part) for part in item]
    if not isinstance(item, dict) or item["type"] in ("array", "kernel", "crs", "report"):
        return item
    if item["type"] == "mapping":
        return item | {"items": in_format_3(item["items"])}
    word, keys = _RENAMED.get(item["type"], (item["type"].lower(), {}))
    fields = {keys.get(key, key): in_format_3(part) for key, part in item["fields"].items()}
    return {"type": word, "fields": fields | {"late": 1.0} if word == "blend" else fields}
