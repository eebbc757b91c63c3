"""What was done and what was found, as the command's --report has it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from geogp.runtime.version import __version__


class _Absent:
    """A field that does not apply to a job, and is left out of its JSON. None is kept, as null."""

    def __bool__(self) -> bool:
        return False

    def __reduce__(self) -> str:
        return "ABSENT"


ABSENT: Any = _Absent()


@dataclass(frozen=True)
class Report:
    value: str = ABSENT
    model: str | None = ABSENT
    kriging: str = ABSENT  # Simple, ordinary, universal or external drift.
    method: str = ABSENT
    likelihood: str = ABSENT
    classes: dict[str, int] = ABSENT
    top_cut: float | None = ABSENT
    high_grade: dict[str, float] = ABSENT
    soft_boundary: float = ABSENT  # The greatest distance.
    declustered: dict[str, Any] | None = ABSENT
    transform: str = ABSENT
    limits: list[float | None] = ABSENT
    check: dict[str, float] = ABSENT  # How an automatic model did at its holdout, beside the baselines.
    distribution: dict[str, float] = ABSENT  # Its CRPS at hidden samples, beside plain kriging's.
    anisotropy: dict[str, float] = ABSENT  # A local one's RMSE at hidden samples, over that of a global one.
    block: dict[str, list[float]] | None = ABSENT
    engine: str = ABSENT
    reason: str = ABSENT  # For that engine.
    exact: bool = ABSENT
    exact_engine: bool = ABSENT  # Where the method is approximate anyway.
    learning: str | None = ABSENT  # What the model was learned from.
    log_likelihood: float | None = ABSENT
    log_likelihood_error: float = ABSENT
    mean: float | None = ABSENT
    drift: list[str] = ABSENT
    covariates: dict[str, dict[str, Any]] = ABSENT  # Each one's importance, how it acts, and its gaps.
    background: dict[str, str] = ABSENT  # Its name, and whether it is corrected by differences or ratios.
    circular: float = ABSENT  # The period of directions.
    barriers: int = ABSENT  # The number of axes that they add.
    fallback: dict[str, Any] = ABSENT  # The model for a cube's gaps, and how many samples lie in them.
    inputs: list[str] = ABSENT
    smooth: list[str] = ABSENT
    samples: int = ABSENT
    dropped: int = ABSENT
    repeated: int = ABSENT
    censored: dict[str, int] = ABSENT  # How many samples lie below a limit, and how many above one.
    piled: int = ABSENT  # How many lie on an end of a pile, such as the dry gauges.
    secondary: dict[str, dict[str, Any]] = ABSENT  # The other variables of a cokriging.
    crs: str | None = ABSENT
    distances: str = ABSENT
    time: dict[str, str] = ABSENT
    each_time: bool = ABSENT
    times: int = ABSENT
    window: int = ABSENT  # How many times each one is predicted from.
    factorisations: int = ABSENT
    values: dict[str, "Report"] = ABSENT
    domains: dict[str, "Report"] = ABSENT
    # Regression, classes and sampling.
    compared: dict[str, float] = ABSENT
    directions: dict[str, dict[str, float]] = ABSENT
    sweeps: int = ABSENT
    draws: int = ABSENT
    convergence: dict[str, dict[str, float]] = ABSENT
    parameter_quantiles: dict[str, list[float]] = ABSENT
    # Validation.
    folds: str = ABSENT
    refit: bool = ABSENT
    hide: str = ABSENT  # In cokriging: the site, or only the value.
    scored: int = ABSENT
    rmse: float | None = ABSENT
    mae: float | None = ABSENT
    bias: float | None = ABSENT
    crps: float = ABSENT
    coverage: float = ABSENT
    calibration: dict[str, float] = ABSENT
    pit: list[float] = ABSENT
    coverage_by_level: list[dict[str, float]] = ABSENT
    error_rate: float = ABSENT
    log_loss: float = ABSENT
    brier: float = ABSENT
    reliability: list[dict[str, float]] = ABSENT
    baselines: dict[str, "Report"] = ABSENT
    # Checks.
    rows: int = ABSENT
    unchecked: int = ABSENT
    flagged: dict[str, dict[str, Any]] = ABSENT  # For each kind, its rows and the stations that they are at.
    below_detection: str = ABSENT
    # Variograms.
    fit: str = ABSENT
    estimator: str = ABSENT
    variance: float = ABSENT
    # Grids and pictures.
    filled: int = ABSENT
    noise: Sequence[float] | None = ABSENT
    segments: int = ABSENT
    share_of_segments: float = ABSENT
    chunks: int = ABSENT
    seams: dict[str, float] | None = ABSENT
    # Mining.
    holes: int = ABSENT
    intervals: int = ABSENT
    composites: int = ABSENT
    faults: dict[str, Any] = ABSENT
    density: float | str | dict[str, float] | None = ABSENT
    seconds: dict[str, float] = ABSENT  # Of each phase of a command.
    warnings: list[str] = ABSENT
    version: str = ABSENT

    @classmethod
    def of(cls, result: Any) -> "Report":
        """The one that a result carries, as JSON in its attribute `report`."""
        return cls.from_dict(json.loads(result.attrs["report"]))

    @classmethod
    def from_dict(cls, given: Mapping[str, Any]) -> "Report":
        nested: dict[str, Any] = {
            key: {name: cls.from_dict(part) for name, part in given[key].items()}
            for key in given.keys() & {"values", "domains", "baselines"}
        }
        return cls(**dict(given) | nested)

    @classmethod
    def combined(cls, reports: Mapping[str, "Report"]) -> "Report":
        """What the reports of several values, domains or channels have to say together."""
        parts = reports.values()
        engines = (name for part in parts for name in part.engine.split(", ") if name)
        models = (
            f"{part.model}" if part.domains else f"{name}: {part.model}" for name, part in reports.items()
        )
        return cls(
            model="; ".join(models),
            engine=", ".join(dict.fromkeys(engines)),
            exact=all(part.exact for part in parts),
            samples=min((part.samples or 0 for part in parts), default=0),
            dropped=max((part.dropped or 0 for part in parts), default=0),
            log_likelihood=sum(part.log_likelihood or 0.0 for part in parts),
        )

    @property
    def parts(self) -> list["Report"]:
        """The report of each domain; or without domains, itself."""
        return list(self.domains.values()) if self.domains else [self]

    @property
    def _present(self) -> dict[str, Any]:
        return {key: item for key, item in vars(self).items() if item is not ABSENT}

    @property
    def attributes(self) -> dict[str, Any]:
        """What a result says of how it was made."""
        return {"source": f"geogp {__version__}", "model": self.model, "engine": self.engine}

    def __or__(self, other: "Report") -> "Report":
        return replace(self, **other._present)

    def finished(self, warnings: Iterable[str]) -> "Report":
        return replace(self, warnings=list(warnings), version=__version__)

    def score(self, key: str) -> float | None:
        """Of a validation, as it is to be shown: a bias that is only rounding is zero."""
        if not isinstance(score := getattr(self, key), float):
            return None
        return 0.0 if key == "bias" and abs(score) < 1e-10 * (self.rmse or 0) else score

    def to_dict(self) -> dict[str, Any]:
        return json.loads(self.to_json())

    def to_json(self, indent: int | None = None) -> str:
        def plain(item: Any) -> Any:
            return item._present if isinstance(item, Report) else item.tolist()

        return json.dumps(self, default=plain, ensure_ascii=False, indent=indent)
