"""What a benchmark yields. Each kind of row has its own columns, so that none can be left out."""

from typing import NamedTuple


class Accuracy(NamedTuple):
    case: str
    geogp: str
    rival: str
    baseline: str
    outcome: str
    tuned: str  # Whether any of geogp's defaults was chosen with these data in view.

    header = (
        "Benchmark",
        "Case",
        "geogp",
        "Strongest rival",
        "Trivial baseline",
        "Outcome",
        "Tuned on its data",
    )


class Speed(NamedTuple):
    case: str
    model: str  # Whether it is given or learned.
    geogp: str  # With its cores, as `Cost` says them.
    rival: str
    outcome: str
    answers: str  # How they compare.
    tuned: str

    header = "Benchmark", "Case", "Model", "geogp", "Beside", "Outcome", "The answers", "Tuned on its data"


class Agreement(NamedTuple):
    """Of an approximate engine with the exact one."""

    case: str
    difference: str

    header = "Benchmark", "Case", "Against `dense`"


class Ranked(NamedTuple):
    method: str
    crps: str
    without_logarithms: str
    rmse: str
    bias: str
    coverage: str
    miss: str

    header = "Method", "CRPS", "CRPS without logarithms", "RMSE", "Bias", "Coverage by thirds", "Miss"


class Headline(NamedTuple):
    job: str
    result: str

    header = "Job", "Result"


class Setting(NamedTuple):
    part: str
    used: str

    header = "Part", "Used"


KINDS = Accuracy, Speed, Agreement, Ranked, Headline, Setting
