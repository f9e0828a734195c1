"""The part of the filter's state that only differenced phase sees: ambiguities, and errors that last.

It would treble the state, so it is kept apart, and IMU samples never touch it. A phase is so precise that
these states depend on the rest of the filter through one thing, the antenna's position when they were last
updated. The filter keeps that as its ANCHOR, and here they are a Gaussian given the antenna's pair `u`:

    states = mean + slope · u + an independent error of the given covariance
"""

import numpy as np

from _navd_kernels.tables import Floats, Row, Table
from navd._fusion.rtk.antenna import NOW, THEN, move_anchor, observe_pair, pair_moments
from navd._fusion.rtk.differences import Differences, bias_growth, correlations
from navd._fusion.rtk.residuals import KEY_COUNT

_KINDS = 7  # ambiguities, the four errors of `correlations`, each with a σ of one, copies, and constants
_COPY_KIND = 4
_UNKNOWN_M = 30.0
# The constants come last: the step that a change of base made in the position, and how long after its time
# tags the base measures. That too has a σ of one, in units that cover a tag rounded or cut to a millisecond.
_CONSTANTS, _STEP, TAG = 4, slice(-4, -1), -1
_TAG_S, _TAG_WALK_S_RTS = 0.5e-3, 1e-6  # the error may follow a crystal's drift
_TRUE_TAG_VARIANCE, _TRUE_TAG_SIGMAS, _FALSE_TAG_SIGMAS = (0.1e-6 / _TAG_S) ** 2, 2.0, 4.0


class Ambiguities:
    """The first states are the single-differenced ambiguities in metres, in the order of the Differences."""

    def __init__(self) -> None:
        self.mean, self.slope = np.zeros(_CONSTANTS), np.zeros((_CONSTANTS, 6))
        self.covariance = np.eye(_CONSTANTS)
        self.design = np.zeros((0, 1))  # how each phase sees the states
        self.held: Table = np.zeros(0, bool)  # these differ by known integers, within a group
        self.carried: Table = np.zeros(0, bool)  # these go on from the last update
        self._names = (_KINDS - 1) * KEY_COUNT + np.arange(_CONSTANTS)
        self._ionosphere = slice(0)
        self._copied_group, self._copied_wavelength_m = np.zeros(0, np.int64), np.zeros(0)
        self._last: Differences | None = None
        self.has_true_tags = False

    def advance(self, phases: Differences) -> None:
        """Lay the states out for a new epoch. Those that it does not see are dropped."""
        count, last, each = len(phases), self._last, np.arange(len(phases))
        satellites, place = np.unique(phases.satellite, return_inverse=True)
        copies, troposphere = np.arange(len(self._copied_group)), np.zeros(1, np.int64)
        blocks = phases.key, phases.key, satellites, satellites, copies, troposphere, np.arange(_CONSTANTS)
        names = np.concatenate([kind * KEY_COUNT + block for kind, block in enumerate(blocks)])
        places = np.full(_KINDS * KEY_COUNT, -1)
        places[self._names] = np.arange(len(self._names))
        source = places[names]
        if last is None:
            kept, self.held = 1.0 * (source >= 0), np.zeros(count, bool)
        else:
            *own, shared = correlations(last.link, phases.link)
            kept = np.repeat([1.0, *own, 1.0, shared, 1.0], [len(block) for block in blocks])
            kept[source < 0] = 0.0
            before = source[:count]
            kept[:count] *= (last.arc[before] == phases.arc) & (last.group[before] == phases.group)
            self.held = self.held[before] & phases.whole
        self.mean, self.slope = kept * self.mean[source], kept[:, None] * self.slope[source]
        self.covariance = self.covariance.take(source, 0).take(source, 1) * np.outer(kept, kept)
        self.covariance.flat[:: len(names) + 1] += 1.0 - kept**2
        if last is not None:
            dt_s = phases.link.gps_s - last.link.gps_s
            self._grow_biases(phases, dt_s)
            self.covariance[TAG, TAG] += dt_s * (_TAG_WALK_S_RTS / _TAG_S) ** 2 * (not self.has_true_tags)
        self._names, self._last, self.carried = names, phases, kept[:count] > 0.0

        self._ionosphere = slice(2 * count, 2 * count + len(satellites))
        self.design = design = np.zeros((count, len(names)))
        design[each, each], design[each, count + each] = 1.0, phases.multipath_m
        design[each, 2 * count + place] = -phases.ionosphere_m
        design[each, 2 * count + len(satellites) + place] = phases.satellite_m
        design[:, -_CONSTANTS - 1], design[:, TAG] = phases.troposphere_m, -_TAG_S * phases.rate_mps
        self.restart(phases, ~self.carried)

    def _grow_biases(self, phases: Differences, dt_s: float) -> None:
        count, group, wavelength_m = len(phases), phases.group, phases.wavelength_m
        if not len(self._copied_group):
            self.covariance[:count, :count] += bias_growth(group, wavelength_m, phases.link.motion, dt_s)
            return
        states = np.append(np.arange(count), self._copies())
        group, wavelength_m = (
            np.append(group, self._copied_group),
            np.append(wavelength_m, self._copied_wavelength_m),
        )
        self.covariance[np.ix_(states, states)] += bias_growth(group, wavelength_m, phases.link.motion, dt_s)

    def keep_copies(self, kept: Table, phases: Differences, rows: Table) -> None:
        """Keep the copies with these numbers, and add one for each of these `rows`, once they are observed.

        A copy equals its ambiguity while that lasts. It outlives it, and still learns from later phases.
        """
        copies, states = self._copies(), np.arange(len(self.mean))
        before, after = states[: -_CONSTANTS - 1 - len(copies)], states[-_CONSTANTS - 1 :]
        source = np.concatenate([before, copies[kept], rows, after])
        self.mean, self.slope = self.mean[source], self.slope[source]
        self.covariance = self.covariance.take(source, 0).take(source, 1)
        names = _COPY_KIND * KEY_COUNT + np.arange(len(kept) + len(rows))
        self._names = np.concatenate([self._names[before], names, self._names[after]])
        self._copied_group = np.append(self._copied_group[kept], phases.group[rows])
        self._copied_wavelength_m = np.append(self._copied_wavelength_m[kept], phases.wavelength_m[rows])

    def with_copies_m(self, f: Row) -> tuple[Floats, Floats]:
        """The ambiguities and then the copies, and their covariance."""
        return self._moments(f, np.append(np.arange(len(self.held)), self._copies()))

    def _copies(self) -> Table:
        return np.arange(-len(self._copied_group), 0) + len(self.mean) - _CONSTANTS - 1

    def restart(self, phases: Differences, which: Table) -> None:
        """Forget these ambiguities. Each begins at whatever its phase implies, given the antenna."""
        self.carried, self.held = self.carried & ~which, self.held & ~which
        fresh = np.flatnonzero(~self.carried)
        if len(fresh):
            clocks_m = np.sort((phases.phase_m - self.mean[: len(phases)])[self.carried])
            self.mean[fresh] = phases.phase_m[fresh] - (
                clocks_m[len(clocks_m) // 2] if len(clocks_m) else 0.0
            )
            self.slope[fresh, THEN], self.slope[fresh, NOW] = 0.0, -phases.gradient_ned[fresh]
            self.covariance[fresh, :] = self.covariance[:, fresh] = 0.0
            self.covariance[fresh, fresh] = _UNKNOWN_M**2

    def loosen(self, which: Table, sigmas_m: Floats) -> None:
        """These may have slipped unseen."""
        rows = np.flatnonzero(which)
        self.covariance[rows, rows] += sigmas_m[rows] ** 2
        self.held = self.held & ~which

    def innovations_m(self, phases: Differences, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Given the pair's moments: each phase less its prediction, clocks and all, and their covariance."""
        design, on_pair = self.design, self.design @ self.slope
        on_pair[:, NOW] += phases.gradient_ned
        spread = design @ self.covariance @ design.T + on_pair @ covariance @ on_pair.T
        return phases.phase_m - design @ self.mean - on_pair @ mean, spread + np.diag(phases.noise_m**2)

    def floats_m(self, f: Row) -> tuple[Floats, Floats]:
        """The ambiguities and then the tags' error, and their covariance, given all that the filter knows."""
        return self._moments(f, np.append(np.arange(len(self.held)), TAG))

    def assume_true_tags(self, f: Row) -> None:
        """Unless the integers say otherwise. Most bases' are, and a few satellites cannot prove it."""
        mean, covariance = self._moments(f, np.array([TAG]))
        if mean[0] ** 2 < _TRUE_TAG_SIGMAS**2 * covariance[0, 0]:
            self.has_true_tags, design = True, np.eye(1, len(self.mean), len(self.mean) + TAG)
            self.observe(f, design, np.zeros((1, 6)), np.zeros(1), np.array([[_TRUE_TAG_VARIANCE]]))

    def refutes_true_tags(self, f: Row) -> bool:
        """The assumption is one measurement among the rest, so its residual says what they think of it."""
        mean, covariance = self._moments(f, np.array([TAG]))
        return bool(mean[0] ** 2 > _FALSE_TAG_SIGMAS**2 * (_TRUE_TAG_VARIANCE - covariance[0, 0]))

    def watch_step(self, mean_m: Floats, covariance: Floats) -> None:
        """From now on, estimate how far the anchor lies from where it was known to be, with these moments."""
        self.mean[_STEP], self.slope[_STEP, THEN], self.covariance[_STEP, _STEP] = (
            -mean_m,
            np.eye(3),
            covariance,
        )

    def step_ned_m(self, f: Row) -> tuple[Floats, Floats]:
        """That estimate, and its covariance."""
        return self._moments(f, np.arange(len(self.mean))[_STEP])

    def _moments(self, f: Row, states: Table) -> tuple[Floats, Floats]:
        slope, (mean, covariance) = self.slope[states], pair_moments(f)
        own = self.covariance.take(states, 0).take(states, 1)
        return self.mean[states] + slope @ mean, own + slope @ covariance @ slope.T

    def ionosphere_power(self, f: Row) -> float:
        """The expected mean square of the ionosphere's states, which is 1 if their σ is right."""
        states, (mean, covariance) = self._ionosphere, pair_moments(f)
        slope = self.slope[states]
        variances = self.covariance.diagonal()[states] + (slope @ covariance * slope).sum(axis=1)
        return float(np.mean((self.mean[states] + slope @ mean) ** 2 + variances))

    def observe(self, f: Row, design: Floats, on_pair: Floats, values: Floats, noise: Floats) -> None:
        """Update these states and the filter's with: values = design · states + on_pair · u + noise."""
        shared = design @ self.covariance
        root = np.linalg.cholesky(shared @ design.T + noise)
        rest = np.column_stack([on_pair + design @ self.slope, values - design @ self.mean])
        whitened = np.linalg.solve(root, np.hstack([shared, rest]))
        gain, rest = whitened[:, :-7].T, whitened[:, -7:]
        self.covariance -= gain @ gain.T
        self.slope -= gain @ rest[:, :6]
        self.mean += gain @ rest[:, 6]
        # However many measurements there are, six rows say all that they say about the pair.
        observe_pair(f, np.ascontiguousarray(np.linalg.qr(rest, mode="r")[:6]))

    def anchor(self, f: Row) -> None:
        """End the epoch: make the states depend on the antenna's present position alone."""
        mean, covariance = pair_moments(f)
        regression = np.linalg.solve(covariance[NOW, NOW], covariance[NOW, THEN]).T
        on_then = self.slope[:, THEN].copy()
        self.mean += on_then @ (mean[THEN] - regression @ mean[NOW])
        added = on_then @ (covariance[THEN, THEN] - regression @ covariance[NOW, THEN]) @ on_then.T
        self.covariance += 0.5 * (added + added.T)
        self.slope[:, THEN], self.slope[:, NOW] = self.slope[:, NOW] + on_then @ regression, 0.0
        move_anchor(f)
