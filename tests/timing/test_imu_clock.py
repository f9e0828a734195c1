"""Stories of a rig's clocks, on simulated time."""

import heapq
import json
import math
import random
from dataclasses import dataclass, field
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from navd._timing.imu_clock import ImuClock
from navd_drivers._devices.sbg.decoder import SbgDecoder
from navd_drivers._records import ImuHealth, ImuRestart, ImuSamples, ImuTime, Pulse
from navd_drivers._records.gpstime import from_week

START_GPS_S = from_week(2303, 604700)  # the week rolls over in most stories


@dataclass
class Rig:
    """Change a field between calls of `run` to plant a fault."""

    knows_time: bool = False
    time_error_s: float = 0.0
    steers: bool = False
    pulse_phases_s: tuple[float, ...] = (0.0,)
    false_edges_a_second: float = 0.0
    latency_s: float = 0.08
    transfer_s: float = 0.0
    imu_delay_s: float = 0.0
    receiver_on: bool = True
    imu_on: bool = True
    crystal_ppm: float = 30.0
    device_s: float = 77.123
    second: int = 0
    clock: ImuClock = field(default_factory=ImuClock)
    dice: random.Random = field(default_factory=lambda: random.Random(1))
    queue: list = field(default_factory=list)
    codes: set = field(default_factory=set)

    def run(self, seconds):
        """The mapping's error at each sample that has one."""
        errors_s = []
        for _ in range(seconds):
            self._make_second()
            while self.queue and self.queue[0][0] < self.second:
                true_s, _, call, what, measured_s = heapq.heappop(self.queue)
                call(*what, 5000 + true_s * (1 - 20e-6))
                if measured_s is not None and (mapping := self.clock.mapping):
                    errors_s.append(mapping.to_gps_s(*what) - START_GPS_S - measured_s)
            self.codes |= {notice.code for notice in self.clock.take_notices()}
        return errors_s

    def _make_second(self):
        clock, second, rate = self.clock, self.second, 1 + self.crystal_ppm * 1e-6

        def send(fraction_s, delay_s, call, *what, measured_s=None):
            heapq.heappush(
                self.queue, (second + fraction_s + delay_s, self.dice.random(), call, what, measured_s)
            )

        def observe(record, _arrival_s):
            clock.observe(record)

        def device_s(fraction_s):
            return round(self.device_s + fraction_s * rate, 6)

        if self.imu_on:
            for fraction_s in (0.013 + n / 20 for n in range(20)):
                delay_s = self.imu_delay_s + self.dice.uniform(0.002, 0.018)
                send(
                    fraction_s,
                    delay_s,
                    clock.samples_arrived,
                    device_s(fraction_s),
                    measured_s=second + fraction_s,
                )
            gps_s = START_GPS_S + second + self.time_error_s if self.knows_time else None
            send(
                0,
                self.imu_delay_s,
                observe,
                ImuTime(device_s(0), gps_s, self.knows_time or self.steers),
            )
            strays_s = [
                self.dice.random() for _ in range(9) if self.dice.random() < self.false_edges_a_second / 9
            ]
            for fraction_s in (*self.pulse_phases_s, *strays_s):
                send(fraction_s, self.imu_delay_s, observe, Pulse(device_s(fraction_s)))
        if self.receiver_on:
            latency_s = self.latency_s + self.dice.expovariate(1 / 0.005)
            for n in range(1 + round(self.transfer_s / 0.016)):
                send(0, latency_s + n * 0.016, clock.receiver_bytes_arrived)
            send(0, latency_s + n * 0.016 + 1e-9, clock.epoch_arrived, START_GPS_S + second)
        self.second, self.device_s = second + 1, self.device_s + rate


def worst(errors_s, around_s=0.0):
    return max(abs(error_s - around_s) for error_s in errors_s)


def settled(**settings):
    rig = Rig(**settings)
    error_s = rig.run(30)[-1]
    return rig, error_s, rig.clock.mapping.generation


def play(path):
    clock = ImuClock()
    for record in SbgDecoder().feed(path.read_bytes()):
        if isinstance(record, ImuSamples):
            clock.samples_arrived(record.rows["time_s"].item(-1), None)
        elif not isinstance(record, ImuHealth):
            clock.observe(record)
        yield clock, record


def test_the_vendors_stream_maps_across_the_wrap_and_the_week(shared):
    folder = shared / "captures/sbg/conformance"
    logs = map(json.loads, (folder / "wrap.expected.jsonl").read_text().splitlines())
    truth = [
        from_week(x["true_gps_week"], x["true_gps_tow_us"] / 1e6) for x in logs if x["name"] == "IMU_SHORT"
    ]
    runs = ((clock.mapping, run) for clock, run in play(folder / "wrap.bin") if isinstance(run, ImuSamples))
    mapped = [mapping.to_gps_s(time_s) for mapping, run in runs for time_s in run.rows["time_s"]]
    assert mapped == pytest.approx(truth, abs=1e-6, rel=0)


def test_a_real_cold_start_is_trusted_only_after_its_false_dates_and_its_step(shared):
    times = [
        (record, clock.mapping)
        for clock, record in play(shared / "captures/sbg/real/swift_buoy_5hz.bin")
        if isinstance(record, ImuTime)
    ]
    assert next(time.device_s for time, mapping in times if mapping) == 105.005
    assert all((mapping is None) == (time.gps_s is None) for time, mapping in times)
    assert worst(mapping.to_gps_s(time.device_s) - time.gps_s for time, mapping in times if mapping) < 1e-5


def test_the_units_own_time_is_followed():
    rig = Rig(knows_time=True)
    assert worst(rig.run(200)[200:]) < 5e-6
    assert (rig.clock.source, rig.clock.mapping.generation, rig.codes) == ("imu", 1, set())


@pytest.mark.parametrize("fault", [{"knows_time": False}, {"time_error_s": -1e6}, {"time_error_s": 0.94}])
def test_two_seconds_of_the_units_own_clock_do_not_move_the_mapping(fault):
    rig, _, generation = settled(knows_time=True, pulse_phases_s=())
    vars(rig).update(fault)
    errors_s = rig.run(2)
    rig.knows_time, rig.time_error_s = True, 0
    assert worst(errors_s + rig.run(10)) < 1e-5
    assert rig.clock.mapping.generation == generation


def test_a_lasting_step_in_the_units_time_is_taken_unless_arrivals_refute_it():
    rig, _, generation = settled(knows_time=True, time_error_s=-0.94)
    rig.time_error_s = 0
    assert abs(rig.run(8)[-1]) < 1e-4
    assert rig.clock.mapping.generation == generation + 1
    assert {"imu_time_rejected", "time_stepped"} <= rig.codes
    rig.time_error_s = 18
    assert worst(rig.run(60)) < 1e-4
    assert rig.clock.source == "pulse"


def test_the_pulse_carries_on_when_the_unit_forgets_the_time():
    rig, _, generation = settled(knows_time=True, pulse_phases_s=(0.3,))
    rig.knows_time, rig.crystal_ppm = False, 32
    assert worst(rig.run(300)) < 3e-5
    assert (rig.clock.source, rig.clock.mapping.generation) == ("pulse", generation)
    assert rig.clock.mapping.sigma_s < 0.003


def test_the_units_time_replaces_a_guess():
    rig, _, generation = settled(pulse_phases_s=(0.3,))
    rig.knows_time = True
    assert worst(rig.run(20)[20:]) < 1e-4
    assert (rig.clock.source, rig.clock.mapping.generation) == ("imu", generation + 1)


@pytest.mark.parametrize(("latency_s", "transfer_s"), [(0, 0), (0.05, 0.1), (0.4, 0), (0.05, 0.75)])
def test_a_bare_pulse_on_the_second_is_labelled_exactly(latency_s, transfer_s):
    rig = Rig(latency_s=latency_s, transfer_s=transfer_s)
    rig.run(10)
    assert worst(rig.run(200)) < 2e-5
    assert (rig.clock.source, rig.codes) == ("pulse", set())


@pytest.mark.parametrize("latency_s", [0.02, 0.3, 0.8])
@pytest.mark.parametrize("phase_s", [n / 10 for n in range(10)])
def test_a_pulse_anywhere_leaves_a_constant_error_that_sigma_covers(phase_s, latency_s):
    rig, error_s, generation = settled(pulse_phases_s=(phase_s,), latency_s=latency_s)
    assert abs(error_s) < 3 * rig.clock.mapping.sigma_s < 1.2
    assert worst(rig.run(30), error_s) < 1e-5
    assert (rig.clock.source, rig.clock.mapping.generation) == ("pulse", generation)


def test_false_edges_are_ignored_from_the_start():
    rig, _, generation = settled(false_edges_a_second=2)
    assert worst(rig.run(300)) < 3e-4  # one in 500 falls inside the gate
    assert (rig.clock.mapping.generation, rig.codes) == (generation, {"pulse_rejected"})


@pytest.mark.parametrize("rate_hz", [2, 10, 50])
def test_a_faster_signal_is_not_taken_for_the_pulse(rate_hz):
    rig, _, _ = settled(pulse_phases_s=tuple(n / rate_hz for n in range(rate_hz)))
    assert rig.clock.source == "arrival"


def test_holdover_grows_sigma_and_ends_without_a_step():
    rig, _, generation = settled(knows_time=True)
    rig.knows_time, rig.pulse_phases_s, rig.crystal_ppm = False, (), 31
    sigma_s = rig.clock.mapping.sigma_s
    errors_s = rig.run(600)
    assert (rig.clock.source, rig.codes) == ("holdover", {"time_holdover"})
    assert worst(errors_s) < 1e-3 < sigma_s < rig.clock.mapping.sigma_s
    rig.pulse_phases_s = (0.0,)
    assert abs(rig.run(30)[-1]) < 1e-5
    assert (rig.clock.source, rig.clock.mapping.generation) == ("pulse", generation)


def test_a_long_holdover_gives_way_to_arrival_times():
    rig, _, generation = settled()
    rig.pulse_phases_s = ()
    rig.run(1400)
    rig.crystal_ppm = 40
    assert worst(rig.run(1500)) < 0.006  # holding over would lose 15 ms
    assert (rig.clock.source, rig.clock.mapping.generation) == ("arrival", generation)


def test_a_jump_of_the_pulse_moves_nothing():
    rig, error_s, generation = settled(pulse_phases_s=(0.3,))
    rig.pulse_phases_s = (0.0,)
    assert worst(rig.run(60), error_s) < 2e-5
    assert (rig.clock.source, rig.clock.mapping.generation) == ("pulse", generation)
    assert "pulse_jumped" in rig.codes


def test_with_no_pulse_arrival_times_serve_within_three_seconds_and_follow_the_drift():
    rig = Rig(pulse_phases_s=(), crystal_ppm=-45)
    assert rig.run(2)
    error_s = rig.run(120)[-1]
    errors_s = rig.run(1200)
    assert abs(error_s) < rig.clock.mapping.sigma_s
    assert worst(errors_s, error_s) < 0.004  # the crystal gains 54 ms
    assert max(abs(b - a) for a, b in pairwise(errors_s)) < 5e-5
    assert (rig.clock.source, rig.clock.mapping.generation, rig.codes) == (
        "arrival",
        1,
        {"time_from_arrivals"},
    )


def test_a_claim_to_steer_that_the_pulses_disproved_is_not_believed():
    rig, error_s, _ = settled(steers=True)
    rig.pulse_phases_s = ()
    assert worst(rig.run(60), error_s) < 1e-4
    assert rig.clock.source == "holdover"


def test_a_steered_clock_needs_no_event_log():
    rig, error_s, _ = settled(pulse_phases_s=(), steers=True, crystal_ppm=0)
    assert worst(rig.run(300), error_s) < 2e-6
    assert rig.clock.source == "pulse"


@pytest.mark.parametrize("pulses", [(0.0,), ()])
@pytest.mark.parametrize(
    "fault", [{"latency_s": 1.9}, {"imu_delay_s": 0.7}, {"receiver_on": False}, {"imu_on": False}]
)
def test_delay_and_silence_do_not_disturb_it(pulses, fault):
    rig, error_s, generation = settled(pulse_phases_s=pulses)
    usual = {name: getattr(rig, name) for name in fault}
    vars(rig).update(fault)
    errors_s = rig.run(60)
    vars(rig).update(usual)
    assert worst(errors_s + rig.run(60), error_s) < (2e-5 if pulses else 0.01)
    assert rig.clock.mapping.generation == generation


def test_a_label_made_behind_a_backlog_is_put_right():
    rig, error_s, _ = settled(latency_s=1.2)
    assert error_s == pytest.approx(-1, abs=1e-4)
    rig.latency_s = 0.08
    assert abs(rig.run(15)[-1]) < 1e-4


def test_one_far_off_epoch_is_ignored():
    rig, _, generation = settled()
    rig.clock.epoch_arrived(START_GPS_S + 1e6, 5030.0)
    assert worst(rig.run(60)) < 1e-5
    assert rig.clock.mapping.generation == generation


@pytest.mark.parametrize("announced", [True, False])
def test_a_restart_voids_the_mapping_until_it_is_labelled_afresh(announced):
    rig, _, _ = settled()
    rig.imu_on = False
    rig.run(60)
    rig.imu_on, rig.device_s = True, 1.2 if announced else rig.device_s - 20.4
    if announced:
        rig.clock.observe(ImuRestart())
        assert (rig.clock.mapping, rig.clock.source) == (None, "none")
    errors_s = rig.run(10)
    assert worst(errors_s) < 0.1
    assert abs(errors_s[-1]) < 1e-5
    assert "imu_restarted" in rig.codes


def test_it_says_what_it_waits_for():
    clock = ImuClock()
    assert clock.waiting_for == "data from the IMU"
    for second in range(1, 9):
        clock.samples_arrived(second, None)
        clock.observe(Pulse(second))
        clock.epoch_arrived(START_GPS_S + second, None)
    assert "loose files have no arrival times" in clock.waiting_for
    clock.samples_arrived(9, 100.0)
    assert "epochs from the receiver" in clock.waiting_for
    assert settled()[0].clock.waiting_for is None


_DEVICE_S = st.integers(0, 12).map(float) | st.floats(-3000, 1e7)
_GPS_S = st.integers(0, 12).map(START_GPS_S.__add__) | st.floats(6.1e8, 4.8e9)
_CALLS = st.one_of(
    st.tuples(st.just("samples_arrived"), _DEVICE_S),
    st.tuples(st.just("epoch_arrived"), _GPS_S),
    st.tuples(st.just("observe"), st.builds(ImuTime, _DEVICE_S, st.none() | _GPS_S, st.booleans())),
    st.tuples(st.just("observe"), st.builds(Pulse, _DEVICE_S, st.integers(0, 4), st.booleans())),
)


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.lists(st.tuples(_CALLS, st.sampled_from([0, 0.1, 1, 40])), min_size=10, max_size=60))
def test_absurd_times_leave_a_finite_mapping_that_runs_forwards(calls):
    clock, arrival_s = ImuClock(), 0.0
    for (name, what), wait_s in calls:
        arrival_s += wait_s
        getattr(clock, name)(what, *[arrival_s] * (name != "observe"))
        assert (clock.mapping is None) == (clock.waiting_for is not None)
        if mapping := clock.mapping:
            assert math.isfinite(mapping.gps_s + mapping.sigma_s)
            assert 0.99 < mapping.rate < 1.01
