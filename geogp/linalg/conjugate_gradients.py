"""Preconditioned conjugate gradients that stop on the two-sided bounds of Gibbs and MacKay (1997).

For any x, with r = b − Kx:  bᵀK⁻¹b = xᵀ(b + r) + rᵀK⁻¹r.  The first term is therefore a lower bound. If
K − N is positive semi-definite for a diagonal N, such as the noise, adding rᵀN⁻¹r makes it an upper one.
With a small nugget that is far too high. Where an estimate will do, it is rᵀP⁻¹r, for the preconditioner P.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal

from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError, NotPositiveDefinite
from geogp.runtime.messages import progress

Operator = Callable[[Floats], Floats]
MOST_STEPS, _LEAST_PROGRESS = 500, 100.0  # It goes on only if each so many steps cut the gap by this factor.


@dataclass
class State:
    """One column a right-hand side. A column that has met its tolerance is left as it is."""

    solution: Floats
    lower: Floats
    gap: Floats  # The upper bound less the lower.
    start: Floats  # bᵀP⁻¹b, for the preconditioner P.
    lengths: list[Floats]  # Of each step; zero once a column has stopped.
    ratios: list[Floats]

    def log_quadrature(self, column: int) -> float:
        """vᵀlog(A)v, with A = P^(−½)·K·P^(−½) and v = P^(−½)b, from the steps' Lanczos matrix."""
        lengths = np.array([step[column] for step in self.lengths if step[column]])
        ratios = np.array([step[column] for step in self.ratios])[: len(lengths) - 1]
        values, vectors = eigh_tridiagonal(
            1 / lengths + np.append(0, ratios / lengths[:-1]), np.sqrt(ratios) / lengths[:-1]
        )
        return float(self.start[column] * vectors[0] ** 2 @ np.log(values))


def steps(
    multiply: Operator, precondition: Operator, b: Floats, floor: Floats | None, tolerance: Floats | float
) -> Iterator[State]:
    """The state at the start and after each step, until each gap is within `tolerance` of its bound.

    Without a `floor`, the gap is estimated.
    """

    def gap() -> Floats:
        return size if floor is None else np.einsum("ij,ij,i->j", residual, residual, 1 / floor)

    residual, direction = b.copy(), precondition(b)
    size = _dots(residual, direction)
    state = State(np.zeros_like(b), np.zeros(b.shape[1]), gap(), size, [], [])
    while True:
        yield state
        active = (state.gap > tolerance * state.lower) & (size > 0)
        if not active.any():
            return
        product = _on_columns(multiply, direction, active)
        curvature = _dots(direction, product)
        if (curvature[active] <= 0).any():
            raise NotPositiveDefinite
        length = np.divide(size, curvature, out=np.zeros_like(size), where=active)
        state.solution += length * direction
        residual -= length * product
        preconditioned = _on_columns(precondition, residual, active)
        size, before = _dots(residual, preconditioned), size
        ratio = np.divide(size, before, out=np.zeros_like(size), where=active)
        direction *= ratio
        direction += preconditioned
        state.lower = _dots(state.solution, b) + _dots(state.solution, residual)
        state.gap = gap()
        state.lengths.append(length)
        state.ratios.append(ratio)


def solve(
    multiply: Operator, precondition: Operator, b: Floats, floor: Floats | None, tolerance: Floats | float
) -> State:
    """The last of the `steps`, or an error that says how far they got."""
    before = 1.0
    with progress("iterating", 1.0) as bar:
        for count, state in enumerate(steps(multiply, precondition, b, floor, tolerance)):
            apart = np.divide(state.gap, state.lower, out=np.zeros_like(state.gap), where=state.lower > 0)
            if count and apart.any():
                done = np.log(np.clip(apart, 1e-300, 1)) / np.log(tolerance)
                bar.update(max(min(done.min(), 1.0) - bar.n, 0))
            if count and count % MOST_STEPS == 0 and (apart > tolerance).any():
                worst = int(np.argmax(apart / tolerance))
                if apart[worst] < before / _LEAST_PROGRESS:
                    before = apart[worst]
                    continue
                raise GeogpError(
                    "conjugate gradients did not converge: "
                    f"after {count} steps the bounds differ by {apart[worst]:.1e} of their value, "
                    f"and {np.broadcast_to(tolerance, apart.shape)[worst]:.1e} was asked. "
                    "Add a nugget to the model, or use another --engine."
                )
    return state


def _dots(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->j", first, second)


def _on_columns(operator: Operator, matrix: Floats, active: np.ndarray) -> Floats:
    if active.all():
        return operator(matrix)
    result = np.zeros_like(matrix)
    result[:, active] = operator(np.ascontiguousarray(matrix[:, active]))
    return result
