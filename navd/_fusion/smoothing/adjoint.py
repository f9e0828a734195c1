"""The modified Bryson-Frazier smoother, which undoes each of the journal's entries in turn.

It carries back an adjoint λ and its matrix Λ. Where the filter had the covariance P, the whole drive adds
P λ to its estimate, and takes P Λ P from its covariance. Nothing is inverted, so P may be singular.
"""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.rows import add_row, inner
from _navd_kernels.tables import Floats, Row
from navd._fusion.kalman.journal import FADE, SHEAR, TRANSITION, UPDATE
from navd._fusion.kalman.states import (
    ATTITUDE,
    INERTIAL_STATES,
    MOVING_STATES,
    POSITION,
    STATE_COUNT,
    VELOCITY,
    clear,
    triple,
)

ADJOINT = np.dtype(
    [
        ("matrix", "f8", (STATE_COUNT, STATE_COUNT)),
        ("vector", "f8", STATE_COUNT),
        ("product", "f8", STATE_COUNT),  # this and the next are scratch
        ("moved", "f8", (MOVING_STATES, STATE_COUNT)),
        ("used", "i8"),  # all is zero from this state on
    ],
    align=True,
)


@kernel
def multiply(adjoint: Row, row: Floats) -> None:
    """Leave Λ times this in `product`."""
    adjoint.used = max(adjoint.used, len(row))
    clear(adjoint.product)
    for state in range(len(row)):
        if row[state] != 0.0:
            add_row(adjoint.product, adjoint.matrix[state], row[state], adjoint.used)


@kernel
def _undo_update(adjoint: Row, entry: Floats) -> None:
    first = len(entry) - 1 - 2 * int(entry[-1])
    gain, matrix, product = entry[: first - 1], adjoint.matrix, adjoint.product
    multiply(adjoint, gain)
    surprise = entry[first - 1] - inner(gain, adjoint.vector, len(gain))
    weight = 1.0 + inner(gain, product, len(gain))
    for at in range(first, len(entry) - 1, 2):
        product[int(entry[at])] -= 0.5 * weight * entry[at + 1]
    for at in range(first, len(entry) - 1, 2):
        state, h = int(entry[at]), entry[at + 1]
        adjoint.vector[state] += h * surprise
        add_row(matrix[state], product, -h, adjoint.used)
        for other in range(adjoint.used):
            matrix[other, state] -= h * product[other]


@kernel
def _pull_back(row: Floats, phi: Floats) -> None:
    """Φᵀ times one vector."""
    position, velocity, attitude = triple(row, POSITION), triple(row, VELOCITY), triple(row, ATTITUDE)
    moving = position + velocity + attitude
    for state in range(MOVING_STATES):
        row[state] = 0.0
    for state in range(MOVING_STATES):
        add_row(row, phi[state * INERTIAL_STATES :], moving[state], INERTIAL_STATES)


@kernel
def _undo_transition(adjoint: Row, phi: Floats) -> None:
    matrix, moved, used = adjoint.matrix, adjoint.moved, max(adjoint.used, INERTIAL_STATES)
    _pull_back(adjoint.vector, phi)
    for state in range(MOVING_STATES):
        for other in range(used):
            moved[state, other], matrix[state, other] = matrix[state, other], 0.0
    for state in range(MOVING_STATES):
        for source in range(INERTIAL_STATES):
            if phi[state * INERTIAL_STATES + source] != 0.0:
                add_row(matrix[source], moved[state], phi[state * INERTIAL_STATES + source], used)
    for state in range(INERTIAL_STATES):
        _pull_back(matrix[state], phi)
        for other in range(state):  # or rounding would build up
            matrix[other, state] = matrix[state, other]
        for other in range(INERTIAL_STATES, used):
            matrix[other, state] = matrix[state, other]


@kernel
def _pass_on(adjoint: Row, state: int, source: int, times: float) -> None:
    """The state had gained this multiple of the source."""
    matrix = adjoint.matrix
    adjoint.used = max(adjoint.used, state + 1, source + 1)
    adjoint.vector[source] += times * adjoint.vector[state]
    add_row(matrix[source], matrix[state], times, adjoint.used)
    for other in range(adjoint.used):
        matrix[other, source] += times * matrix[other, state]


@kernel
def _cut(adjoint: Row, state: int) -> None:
    adjoint.vector[state] = 0.0
    for other in range(adjoint.used):
        adjoint.matrix[state, other] = adjoint.matrix[other, state] = 0.0


@kernel
def _undo_fade(adjoint: Row, kept: Floats) -> None:
    for state in range(len(kept)):
        adjoint.vector[state] *= kept[state]
        row = adjoint.matrix[state]
        for other in range(len(kept)):
            row[other] *= kept[state] * kept[other]


@kernel
def undo(adjoint: Row, kind: float, entry: Floats) -> None:
    """Go back over one entry that changed the filter, given without its last two words."""
    if kind == UPDATE:
        _undo_update(adjoint, entry)
    elif kind == TRANSITION:
        _undo_transition(adjoint, entry)
    elif kind == SHEAR:
        _pass_on(adjoint, int(entry[0]), int(entry[1]), entry[2])
    elif kind == FADE:
        _undo_fade(adjoint, entry)
    else:  # a clone passes its part to the states that it copied, and then it is as a reset
        for at in range(0, len(entry) - 2, 2):
            _pass_on(adjoint, int(entry[-1]), int(entry[at]), entry[at + 1])
        _cut(adjoint, int(entry[-1]))
