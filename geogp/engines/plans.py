"""What an engine would cost for a job, and how to make it.

Costs come from fixed rates, those of two laptop cores, and never from a clock. So the same job takes the
same engine on every run, and on every machine with the same memory budget.
"""

from collections.abc import Callable
from dataclasses import dataclass

from geogp.engines.contract import Engine
from geogp.runtime.memory import spelled

FLOPS, PAIRS = 4e10, 2e8  # A second.
SECONDS_A_CONDITIONAL = 5e-6
STEPS = 20  # Of conjugate gradients, in a usual solve.
PATIENCE = 45.0  # The seconds within which an exact engine counts as affordable.


@dataclass(frozen=True)
class Plan:
    name: str
    exact: bool
    summary: str
    bytes: float
    seconds_to_learn: float  # One likelihood and its gradient.
    seconds: float  # To condition and predict.
    make: Callable[[], Engine]
    analysed: bool = True  # If not, the costs are only lower bounds.

    @property
    def memory(self) -> str:
        return f"{'about' if self.analysed else 'at least'} {spelled(self.bytes)}"

    def cost(self) -> str:
        units = {"days": 86400, "hours": 3600, "minutes": 60}
        unit = next((name for name, size in units.items() if self.seconds >= 2 * size), "seconds")
        return (
            f"{self.name} would take {self.memory} and "
            f"{max(self.seconds / units.get(unit, 1), 2):,.0f} {unit}"
        )
