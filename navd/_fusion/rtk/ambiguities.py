"""The part of the filter's state that only differenced phase sees: ambiguities, and errors that last.

It would treble the state, so it is kept apart, and IMU samples never touch it. A phase is so precise that
these states depend on the rest of the filter through one thing, the antenna's position when they were last
updated. The filter keeps that as its ANCHOR, and here they are a Gaussian given the antenna's pair `u`:

    states = mean + slope · u + an independent error of the given covariance
"""

import math

import numpy as np

from _navd_kernels.rows import inner
from _navd_kernels.tables import Floats, Row, Table
from navd._fusion.rtk.antenna import THEN, move_anchor, observe_pair, pair_moments
from navd._fusion.rtk.conditional import (
    correct,
    forget_anchor,
    less_first,
    marginalise,
    phase_equations,
    predict,
    take_in_pair,
)
from navd._fusion.rtk.differences import Differences, correlations, grow_biases
from navd._fusion.rtk.layout import (
    CONSTANTS,
    STEP,
    TAG,
    TAG_S,
    TROPOSPHERE,
    begin_ambiguities,
    carry_covariance,
    carry_means,
    fill_design,
    trace_states,
)

_TAG_WALK_S_RTS = 1e-6  # the error may follow a crystal's drift
_TRUE_TAG_VARIANCE, _TRUE_TAG_SIGMAS, _FALSE_TAG_SIGMAS = (0.1e-6 / TAG_S) ** 2, 2.0, 4.0


class Ambiguities:
    """The first states are the single-differenced ambiguities in metres, in the order of the Differences."""

    def __init__(self) -> None:
        self.mean, self.slope = np.zeros(CONSTANTS + 1), np.zeros((CONSTANTS + 1, 6))
        self.covariance = np.eye(CONSTANTS + 1)
        self.held: Table = np.zeros(0, bool)  # these differ by known integers, within a group
        self.carried: Table = np.zeros(0, bool)  # these go on from the last update
        self.has_true_tags = False
        self._design = np.zeros((0, 1))  # how each phase sees the states
        self._ionosphere = np.arange(0)
        self._copied_group, self._copied_wavelength_m = np.zeros(0, np.int64), np.zeros(0)
        self._last: Differences | None = None

    def advance(self, phases: Differences) -> None:
        """Lay the states out for a new epoch. Those that it does not see are dropped."""
        count, satellites, last = len(phases), phases.satellites, self._last
        size = 2 * (count + satellites) + len(self._copied_group) + CONSTANTS + 1
        source, kept, covariance = np.zeros(size, np.int64), np.zeros(size), np.empty((size, size))
        before = (last.rows, last.satellites) if last else (phases.rows[:0], 0)
        trace_states(
            phases.rows, satellites, *before, correlations((last or phases).link, phases.link), source, kept
        )
        carry_covariance(self.covariance, source, kept, covariance)
        old, self.carried = (self.mean, self.slope, self.held), np.empty(count, bool)
        self.mean, self.slope, self.held = new = np.empty(size), np.empty((size, 6)), np.empty(count, bool)
        carry_means(phases.rows, source, kept, old, new, self.carried)
        self.covariance, self._last = covariance, phases
        if last:
            dt_s = phases.link.gps_s - last.link.gps_s
            states = np.concatenate([np.arange(count), self._copies()])
            group = np.concatenate([phases.group, self._copied_group])
            wavelength_m = np.concatenate([phases.wavelength_m, self._copied_wavelength_m])
            grow_biases(covariance, states, group, wavelength_m, phases.link.motion, dt_s)
            covariance[TAG, TAG] += dt_s * (_TAG_WALK_S_RTS / TAG_S) ** 2 * (not self.has_true_tags)
        self._ionosphere, self._design = np.arange(2 * count, 2 * count + satellites), np.zeros((count, size))
        fill_design(phases.rows, satellites, self._design)
        self.restart(phases, ~self.carried)

    def keep_copies(self, kept: Table, phases: Differences, rows: Table) -> None:
        """Keep the copies with these numbers, and add one for each of these `rows`, once they are observed.

        A copy equals its ambiguity while that lasts. It outlives it, and still learns from later phases.
        """
        copies, states = self._copies(), np.arange(len(self.mean))
        before, after = states[: TROPOSPHERE - len(copies)], states[TROPOSPHERE:]
        source = np.concatenate([before, copies[kept], rows, after])
        self.mean, self.slope = self.mean[source], self.slope[source]
        self.covariance = self.covariance.take(source, 0).take(source, 1)
        self._copied_group = np.append(self._copied_group[kept], phases.group[rows])
        self._copied_wavelength_m = np.append(self._copied_wavelength_m[kept], phases.wavelength_m[rows])

    def with_copies_m(self, f: Row) -> tuple[Floats, Floats]:
        """The ambiguities and then the copies, and their covariance."""
        return self._moments(f, np.append(np.arange(len(self.held)), self._copies()))

    def _copies(self) -> Table:
        return np.arange(len(self.mean) + TROPOSPHERE - len(self._copied_group), len(self.mean) + TROPOSPHERE)

    def restart(self, phases: Differences, which: Table) -> None:
        """Forget these ambiguities. Each begins at whatever its phase implies, given the antenna."""
        self.carried, self.held = self.carried & ~which, self.held & ~which
        begin_ambiguities(
            phases.rows, self.carried, self.mean, self.slope, self.covariance, np.empty(len(phases))
        )

    def loosen(self, which: Table, sigmas_m: Floats) -> None:
        """These may have slipped unseen."""
        rows = which.nonzero()[0]
        self.covariance[rows, rows] += sigmas_m[rows] ** 2
        self.held = self.held & ~which

    def innovations_m(self, phases: Differences, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Given the pair's moments: each phase less its prediction, clocks and all, and their covariance."""
        rest, spread = phase_equations(phases)
        predict(
            self._design, self.mean, self.slope, self.covariance, np.zeros(self._design.shape), rest, spread
        )
        take_in_pair(rest, mean, covariance, innovations_m := np.empty(len(rest)), spread)
        return innovations_m, spread

    def floats_m(self, f: Row) -> tuple[Floats, Floats]:
        """The ambiguities and then the tags' error, and their covariance, given all that the filter knows."""
        states = np.arange(len(self.held) + 1)
        states[-1] = TAG
        return self._moments(f, states)

    def assume_true_tags(self, f: Row) -> None:
        """Unless the integers say otherwise. Most bases' are, and a few satellites cannot prove it."""
        mean, covariance = self._moments(f, np.array([TAG]))
        if mean[0] ** 2 < _TRUE_TAG_SIGMAS**2 * covariance[0, 0]:
            self.has_true_tags, design = True, np.eye(1, len(self.mean), len(self.mean) + TAG)
            self.observe(f, design, np.zeros(1), np.array([[_TRUE_TAG_VARIANCE]]))

    def refutes_true_tags(self, f: Row) -> bool:
        """The assumption is one measurement among the rest, so its residual says what they think of it."""
        mean, covariance = self._moments(f, np.array([TAG]))
        return bool(mean[0] ** 2 > _FALSE_TAG_SIGMAS**2 * (_TRUE_TAG_VARIANCE - covariance[0, 0]))

    def watch_step(self, mean_m: Floats, covariance: Floats) -> None:
        """From now on, estimate how far the anchor lies from where it was known to be, with these moments."""
        self.mean[STEP], self.slope[STEP, THEN], self.covariance[STEP, STEP] = (
            -mean_m,
            np.eye(3),
            covariance,
        )

    def step_ned_m(self, f: Row) -> tuple[Floats, Floats]:
        """That estimate, and its covariance."""
        return self._moments(f, np.arange(len(self.mean))[STEP])

    def _moments(self, f: Row, states: Table) -> tuple[Floats, Floats]:
        mean, covariance = np.empty(len(states)), np.empty((len(states), len(states)))
        marginalise(states, self.mean, self.slope, self.covariance, *pair_moments(f), mean, covariance)
        return mean, covariance

    def ionosphere_power(self, f: Row) -> float:
        """The expected mean square of the ionosphere's states, which is 1 if their σ is right."""
        mean, covariance = self._moments(f, self._ionosphere)
        return (inner(mean, mean, len(mean)) + math.fsum(covariance.diagonal().tolist())) / len(mean)

    def observe_phases(self, f: Row, phases: Differences) -> None:
        """Each less the first, which takes out the receivers' clocks."""
        design, (rest, noise) = self._design, phase_equations(phases)
        differenced, shared = design[1:].copy(), noise[1:, 1:].copy()
        less_first(design[0], rest, noise[0, 0], differenced, shared)
        self._update(f, differenced, rest[1:], shared)

    def observe(self, f: Row, design: Floats, values: Floats, noise: Floats) -> None:
        """Update these states and the filter's with: values = design · states + noise."""
        rest = np.zeros((len(values), 7))
        rest[:, 6] = values
        self._update(f, design, rest, noise)

    def _update(self, f: Row, design: Floats, rest: Floats, noise: Floats) -> None:
        """With equations as `conditional.py` lays them out."""
        gain, on_pair = np.zeros(design.shape), np.zeros((6, 7))
        predict(design, self.mean, self.slope, self.covariance, gain, rest, noise)
        if not correct(noise, gain, rest, self.mean, self.slope, on_pair):
            raise np.linalg.LinAlgError
        self.covariance -= gain.T @ gain
        observe_pair(f, on_pair)

    def anchor(self, f: Row) -> None:
        """End the epoch: make the states depend on the antenna's present position alone."""
        if not forget_anchor(
            *pair_moments(f), self.mean, self.slope, self.covariance, np.empty((2, 3, len(self.mean)))
        ):
            raise np.linalg.LinAlgError
        move_anchor(f)
