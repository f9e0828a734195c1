"""The backward pass against batch least squares, on a linear problem that has every kind of entry."""

import numpy as np
import pytest

from _navd_kernels.views import new_record
from navd._fusion.kalman import covariance, journal
from navd._fusion.kalman.journal import CLONE, FADE, RESET, SHEAR, TRANSITION, UPDATE
from navd._fusion.kalman.states import INERTIAL_STATES, MOVING_STATES
from navd._fusion.navigator.memory import new_memory
from navd._fusion.settings import Techniques
from navd._fusion.smoothing.adjoint import ADJOINT, undo
from navd._model.config import Config

STATES, NOISES, STEPS = INERTIAL_STATES + 5, 72, 8
CLONED, LENT = STATES - 2, STATES - 1


class Problem:
    """Does each thing to the filter, and to states that are written as sums of independent unit noises."""

    def __init__(self, seed):
        self.random, self.memory = np.random.default_rng(seed), new_memory(Config(), Techniques())
        self.k, self.words = self.memory.main.kalman, np.zeros(journal.BUFFER_WORDS)
        covariance.release_all(self.k)
        journal.open_journal(self.k.journal, self.words)
        self.noises, self.unused = self.random.normal(size=NOISES), iter(np.eye(NOISES))
        self.states, self.estimate = np.zeros((STATES, NOISES)), np.zeros(STATES)
        self.rows, self.measured, self.nodes = [], [], {}

    def _transform(self, rows, matrix):
        self.states[rows], self.estimate[rows] = matrix @ self.states, matrix @ self.estimate

    def _sparse_row(self):
        h = np.zeros(STATES)
        h[self.random.choice(CLONED, 4, replace=False)] = self.random.normal(size=4)
        return h

    def reset(self, state, sigma):
        covariance.reset(self.k, state, 0.0, sigma)
        self.states[state], self.estimate[state] = sigma * next(self.unused), 0.0

    def propagate(self, dt_s):
        shape = MOVING_STATES, INERTIAL_STATES
        dynamics = self.random.normal(size=shape) * (self.random.random(shape) < 0.4)
        covariance.propagate(self.k, dynamics, dt_s)
        a = np.zeros((STATES, STATES))
        a[:MOVING_STATES, :INERTIAL_STATES] = dynamics * dt_s
        self._transform(slice(None), np.eye(STATES) + a + a @ a / 2)

    def add_noise(self, first, second, sigma):
        covariance.inflate_together(self.k, first, second, sigma**2)
        self.states[[first, second]] += sigma * next(self.unused)

    def shear(self, state, source, times):
        covariance.shear(self.k, state, source, times)
        self._transform(state, np.eye(STATES)[state] + times * np.eye(STATES)[source])

    def _gauss_markov(self, state, kept, steady_sigma):
        self._transform(state, kept * np.eye(STATES)[state])
        self.states[state] += np.sqrt(1 - kept**2) * steady_sigma * next(self.unused)

    def fade(self, states):
        kept = np.ones(STATES)
        kept[states] = self.random.uniform(0.5, 0.95, len(states))
        covariance.fade(self.k, kept, np.full(STATES, 0.7))
        for state in states:
            self._gauss_markov(state, kept[state], 0.7)

    def decay(self, state):
        covariance.decay(self.k, state, 0.8, 1.5)
        self._gauss_markov(state, 0.8, 1.5)

    def clone(self):
        covariance.clone(self.k, CLONED, h := self._sparse_row())
        self._transform(CLONED, h)

    def measure(self, count, sigma):
        for _ in range(count):
            h = self._sparse_row()
            h[CLONED : self.k.used] = self.random.normal(size=self.k.used - CLONED)
            measured = h @ self.states @ self.noises + sigma * self.random.normal()
            covariance.update(self.k, h, measured - h @ self.estimate, sigma**2)
            self.rows.append(h @ self.states / sigma)
            self.measured.append(measured / sigma)
        covariance.finish_updates(self.k)
        self.estimate += self.k.error[:STATES]
        covariance.apply_errors(self.k)

    def note(self):
        self.nodes[int(self.k.journal.cursor)] = (
            self.states.copy(),
            self.estimate.copy(),
            covariance.block(self.k, slice(STATES)),
        )

    def least_squares(self):
        """The mean and covariance of all the noises, from all the measurements at once."""
        rows = np.array(self.rows)
        matrix = np.linalg.inv(np.eye(NOISES) + rows.T @ rows)
        return matrix @ rows.T @ self.measured, matrix


def drive(seed):
    problem = Problem(seed)
    for state in range(CLONED):
        problem.reset(state, 0.0 if state == 7 else 2.0)  # so the covariance is singular
    problem.reset(CLONED, 0.0)
    for step in range(STEPS):
        problem.note()
        problem.clone()
        problem.propagate(0.2)
        problem.add_noise(step, step + 3, 0.3)
        problem.note()
        problem.shear(CLONED - 1, CLONED - 2, 0.5)
        problem.fade([10, 14, CLONED - 2])
        problem.decay(12)
        if step in (2, 6):  # a state is lent, given back, and lent again
            problem.reset(LENT, 3.0)
        if step == 4:
            covariance.release(problem.k, LENT)
            problem.states[LENT] = problem.estimate[LENT] = 0.0
            problem.reset(1, 5.0)
        problem.note()
        problem.measure(covariance.MOST_DEFERRED + 3 if step == 5 else 3, 0.5)
    problem.note()
    return problem


@pytest.mark.parametrize("seed", range(3))
def test_it_gives_the_means_and_covariances_of_batch_least_squares(seed):
    problem, adjoint, kinds = drive(seed), new_record(ADJOINT), set()
    noises, matrix = problem.least_squares()
    words = problem.words[1 : 1 + (end := int(problem.k.journal.cursor))]
    while problem.nodes:
        if end in problem.nodes:
            states, estimate, p = problem.nodes.pop(end)
            vector, weights = adjoint.vector[:STATES], adjoint.matrix[:STATES, :STATES]
            np.testing.assert_allclose(estimate + p @ vector, states @ noises, atol=1e-8)
            np.testing.assert_allclose(p - p @ weights @ p, states @ matrix @ states.T, atol=1e-8)
        kind, start = words[end - 2], end - int(words[end - 1])
        undo(adjoint, kind, words[start : end - 2])
        kinds.add(kind)
        end = start
    assert kinds == {UPDATE, TRANSITION, SHEAR, FADE, CLONE, RESET}
