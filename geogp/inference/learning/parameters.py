"""The parameters of a model that are to be learned, as one vector for the optimiser.

Sills, ranges and periods are logarithms of their ratio to a scale of the data, and angles are radians.
So the optimiser takes the same path whatever the units.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.anisotropy import major_first, principal_axes
from geogp.covariance.kernels import ANGLES, AUTO, Kernel, Linear, Noise, Nugget, Periodic, Ranged
from geogp.covariance.model import Address, Covariance, Gradient
from geogp.covariance.noise import basis_size
from geogp.covariance.priors import Prior
from geogp.inference.learning.scales import Scales
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import warn

_DIGITS = 6


@dataclass(frozen=True)
class Free:
    """One learned parameter. Its value is scale·exp(x), or scale·x if it is not `logarithmic`."""

    address: Address
    scale: float
    low: float = -math.inf
    high: float = math.inf
    prior: Prior | None = None  # The user's own.
    logarithmic: bool = True

    def value(self, x: float) -> float:
        return self.scale * (math.exp(x) if self.logarithmic else float(x))

    def position(self, value: float) -> float:
        x = math.log(max(value / self.scale, 1e-300)) if self.logarithmic else value / self.scale
        return min(max(x, self.low), self.high)


def is_open(setting: object) -> bool:
    """Whether a setting asks in so many words to be learned."""
    return isinstance(setting, Prior) or setting == AUTO


class Parameters:
    """The free parameters of a model, on data of these scales."""

    def __init__(self, kernel: Kernel, scales: Scales) -> None:
        self.scales = scales
        self.structures: list[Any] = [self._spelled_out(s) for s in kernels.structures(kernel)]
        self.kernel = kernels.with_structures(kernel, self.structures)
        self.terms = kernels.terms(kernel)
        self.free = [*self._sills(), *(f for s in range(len(self.structures)) for f in self._geometry(s))]

    def _spelled_out(self, structure: Any) -> Any:
        """Angles and inputs ask for one range an axis, and a basis for one weight a function."""
        if isinstance(structure, Noise) and (size := basis_size(structure, self.scales.axes)):
            return replace(structure, weights=structure.weights or (AUTO,) * size)
        if isinstance(structure, Ranged):
            self.scales.axes.check(structure)
            rotated = self.scales.axes.tabular or any(
                getattr(structure, angle) is not None for angle in self.scales.axes.angles(structure)
            )
            if rotated and (
                is_open(structure.range) or (structure.range is None and not isinstance(structure, Linear))
            ):
                count = self.scales.axes.range_count(structure)
                setting: Any = structure.range
                return replace(structure, range=(setting,) * count)
        return structure

    def _sills(self) -> list[Free]:
        """A product has one sill: a factor's is learned only if no other factor of some term has one."""
        sills = {
            s: structure.sill for s, structure in enumerate(self.structures) if structure.sill is not None
        }
        for term in self.terms:
            if not sills.keys() & set(term):
                sills[min(term, key=lambda s: sum(s in other for other in self.terms))] = AUTO
        free: list[Free] = []
        for s in sorted(s for s, sill in sills.items() if is_open(sill)):
            term = next(term for term in self.terms if s in term)
            scale = self.scales.variance / math.prod(self._size(other, free) for other in term)
            own = isinstance(self.structures[s], Nugget | Noise)
            prior = sills[s] if isinstance(sills[s], Prior) else None
            free.append(
                self._bounded((s, "sill", None), scale, 1e-7 * scale, (1e2 if own else 1e4) * scale, prior)
            )
        return free

    def _size(self, s: int, free: list[Free]) -> float:
        """Roughly what a structure multiplies a term's variance by."""
        structure = self.structures[s]
        size = next((f.scale for f in free if f.address[0] == s), structure.sill)
        size = size if isinstance(size, float) and size > 0 else 1.0
        if isinstance(structure, Linear):
            extent = self.scales.lengths(self.scales.axes.columns(structure))[1]
            ranges = structure.range if isinstance(structure.range, tuple) else [structure.range or 1.0]
            size *= np.mean([(extent / r) ** 2 if isinstance(r, float) else 1.0 for r in ranges]) / 12
        return float(size)

    @staticmethod
    def _bounded(address: Address, scale: float, low: float, high: float, prior: Prior | None) -> Free:
        if prior:  # The user's prior must be free to win.
            low, high = min(low, prior._mode() / 100), max(high, prior._mode() * 100)
        return Free(address, scale, math.log(low / scale), math.log(high / scale), prior)

    def lengths(self, s: int, element: int | None) -> tuple[float, float]:
        """The spacing and the extent of the samples, as they bear on one range of a structure."""
        axes, structure = self.scales.axes, self.structures[s]
        columns, rotating = axes.columns(structure), axes.rotating(structure)
        if element is not None:
            own = [c for c, e in zip(columns, axes.range_of_axis(structure)) if e == element]
            columns = columns[:rotating] if element < rotating else own
        return self.scales.lengths(columns, len(axes.columns(structure)))

    def _geometry(self, s: int) -> list[Free]:
        structure, free = self.structures[s], []
        if not isinstance(structure, Ranged):
            weights = enumerate(getattr(structure, "weights", None) or ())
            learned = (k for k, weight in weights if weight == AUTO)
            return [Free((s, "weights", k), 1.0, -20, 20, logarithmic=False) for k in learned]
        settings: list[tuple[str, int | None, Any]] = [("range", None, structure.range)]
        if isinstance(structure.range, tuple):
            settings = [("range", element, setting) for element, setting in enumerate(structure.range)]
        if isinstance(structure, Periodic):
            settings.append(("period", None, structure.period))
        for field, element, setting in settings:
            if is_open(setting) or (setting is None and not isinstance(structure, Linear)):
                spacing, extent = self.lengths(s, element)
                low, high = (2 * spacing, 4 * extent) if field == "period" else (spacing / 20, 50 * extent)
                prior = None if setting == AUTO else setting
                free.append(self._bounded((s, field, element), extent, low, high, prior))
        turning = [angle for angle in ANGLES if getattr(structure, angle) == AUTO]
        return free + [Free((s, angle, None), math.degrees(1), logarithmic=False) for angle in turning]

    def kernel_at(self, x: Floats) -> Kernel:
        return self._assigned({free.address: free.value(position) for free, position in zip(self.free, x)})

    def _assigned(self, values: dict[Address, float]) -> Kernel:
        changes: list[dict[str, Any]] = [{} for _ in self.structures]
        for (s, field, element), value in values.items():
            if element is None:
                changes[s][field] = value
            else:
                changes[s].setdefault(field, list(getattr(self.structures[s], field)))[element] = value
        return kernels.with_structures(
            self.kernel, (replace(s, **new) for s, new in zip(self.structures, changes))
        )

    def position_of(self, kernel: Kernel) -> Floats:
        """The vector of a like model whose values are known. One range serves for all axes."""
        return self._positions(kernel, self.free)

    @staticmethod
    def _positions(kernel: Kernel, some: list[Free]) -> Floats:
        structures, x = kernels.structures(kernel), []
        for free in some:
            s, field, element = free.address
            value = getattr(structures[s], field)
            x.append(free.position((value[element or 0] if isinstance(value, tuple) else value) or 0.0))
        return np.array(x)

    def chained(self, x: Floats, covariance: Covariance, gradient: Gradient, points: Floats) -> Floats:
        """An engine's gradient of the model at x, by the vector."""
        return self._slopes(covariance, gradient, points, self.free)

    @staticmethod
    def _slopes(covariance: Covariance, gradient: Gradient, points: Floats, some: list[Free]) -> Floats:
        slopes = covariance.derivatives(gradient, [free.address for free in some], points)
        return slopes * [1 if free.logarithmic else free.scale for free in some]

    def steps(self, x: Floats) -> Floats:
        """For each parameter, a change that matters about as much as the others' do.

        It is 1 but for the angles of a thin ellipsoid, which a hundredth of a degree can move off its layer.
        """
        steps, structures = np.ones(len(x)), list[Any](kernels.structures(self.kernel_at(x)))
        for k, (s, field, _) in enumerate(free.address for free in self.free):
            if field in ANGLES and isinstance(structures[s].range, tuple):
                angles = [getattr(structures[s], angle) or 0.0 for angle in ANGLES]
                ranges = np.array(structures[s].range[: self.scales.axes.rotating(structures[s])])
                turn = np.degrees(principal_axes(angles).T @ principal_axes(angles, ANGLES.index(field)))
                shear = turn[: len(ranges), : len(ranges)] * (ranges / ranges[:, None] - 1)
                steps[k] = 1 / np.abs(shear).max(initial=1.0)
        return steps

    def own_prior(self, x: Floats) -> tuple[float, Floats]:
        """The default log prior of parameters that `priors.py` knows nothing of, and its gradient."""
        return 0.0, np.zeros(len(x))

    def settled(self, x: Floats) -> Kernel:
        """The model to report and use: major axis first where that is ours to choose, and values rounded."""
        values = {free.address: free.value(position) for free, position in zip(self.free, x)}
        for s, structure in enumerate(self.structures):
            if isinstance(structure, Ranged) and (names := self.scales.axes.angles(structure)):
                is_level = structure.dip is structure.rake is None  # Then only the first two axes turn.
                names, count = (names[:1], 2) if is_level else (names, self.scales.axes.rotating(structure))
                ranges: list[Address] = [(s, "range", e) for e in range(count)]
                angles: list[Address] = [(s, name, None) for name in names]
                if all(address in values for address in ranges + angles):
                    turn = [values[address] for address in angles] + [0.0] * (3 - len(angles))
                    lengths, turn = major_first([values[address] for address in ranges], turn)
                    values.update(zip(ranges + angles, lengths + turn))
        return self._assigned({address: float(f"{value:.{_DIGITS}g}") for address, value in values.items()})

    def warn_of_bounds(self, x: Floats) -> None:
        for free, position in zip(self.free, x):
            s, field, _ = free.address
            low = position < free.low + 0.01
            if low or position > free.high - 0.01:
                meaning = {
                    ("sill", True): "the data do not need it",
                    ("range", True): "the samples lie too far apart to show it",
                    ("range", False): "the data show no limit to it, so consider --drift linear",
                }.get((field, low), "the data do not determine it")
                bound = f"{'lower' if low else 'upper'} bound, {free.value(position):.3g}"
                warn(f"the {field} of {self.structures[s]._name} ended at its {bound}: {meaning}")
