"""What a seed stands for: a part of a drive, its outages, and one fault."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from random import Random

import numpy as np

from benchmarks.faults import plant
from benchmarks.faults.recording import REAL_DRIVES, Window, cut, span_of
from navd_drivers._records.gpstime import WEEK_S

_RUN_S = (120.0, 240.0)
_OUTAGE_S = (5.0, 60.0)
_CLEAR_START_S = 15.0  # a run has sky and sound samples for this long, unless its fault is there from key-on
_DAY_S = 86400.0
_DRIVEN_S, _UNBROKEN_S, _DRIVING_DEG_PER_S = 30, 5, 2e-5

# How long a fault lasts, where that is not a range of seconds
THROUGHOUT, LASTING = "from key-on", "from key-on or from some time, to the end"


@dataclass(frozen=True)
class Kind:
    """Its name starts with the sensor at fault."""

    plant: Callable
    lasts: tuple[float, float] | str
    size: Callable[[Random], dict] = lambda _: {}  # the further arguments of `plant`
    needs: str | None = None  # of the drive
    first_seed: int = 0  # that may draw it, so that the earlier ones stand for the same runs as ever
    needs_sky: bool = False  # to begin under


def _spread(random, least, most):
    """Uniform in the logarithm, so that each order of magnitude is tried alike."""
    return float(f"{math.exp(random.uniform(math.log(least), math.log(most))):.3g}")


def _signed(random, least, most):
    return random.choice((-1, 1)) * _spread(random, least, most)


def _rail(random):
    column, full_scale = random.choice(
        [("force_mps2", 39.2), ("force_mps2", 156.9), ("rate_radps", 4.36), ("rate_radps", 34.9)]
    )
    return {"column": column, "axis": random.randrange(3), "value": random.choice((-1, 1)) * full_scale}


def _shaking(random):
    return {
        "gyro_deg_rthr": _spread(random, 2.0, 50.0),
        "accel_mps_rthr": _spread(random, 0.5, 10.0),
        "seed": random.randrange(1000),
    }


def _false_date(random):
    return {"error_s": round(_signed(random, 3.0, 400 * _DAY_S))}


def _system(random):
    return {"system": random.choice((None, None, "GPS"))}


def _steps(random):
    millisecond_m = 299792.458
    step_m = random.choice((_signed(random, 3.0, 300.0), _signed(random, 3.0, 300.0), millisecond_m))
    return {"step_m": step_m, "every_s": _spread(random, 3.0, 60.0) * (3 if step_m == millisecond_m else 1)}


def _locks(random):
    return {
        "satellites": random.randint(3, 6),
        "error_m": _spread(random, 100.0, 100_000.0),
        "seed": random.randrange(1000),
    }


def _level(random, least, most):
    size, towards_rad = _spread(random, least, most), random.uniform(0.0, math.tau)
    return round(size * math.cos(towards_rad), 2), round(size * math.sin(towards_rad), 2), 0.0


def _knock(random):
    turn_deg = [0.0, 0.0, 0.0]
    turn_deg[random.randrange(3)] = _signed(random, 3.0, 45.0)
    return {"turn_deg": turn_deg}


def _repeater(random):
    return {
        "offset_ned_m": _level(random, 20.0, 200.0),
        "delay_m": _spread(random, 30.0, 500.0),
        "stands": True,
    }


def _field(*arguments, **keys):
    return Kind(*arguments, first_seed=100_000, **keys)


# False signals show by their jump, so they begin where true ones have been heard on the move.
_SPOOFED = {"lasts": (10.0, 90.0), "needs_sky": True}

KINDS = {
    "none": Kind(lambda *_: None, THROUGHOUT),
    "imu/gap": Kind(plant.imu_gap, (0.1, 20.0)),
    "imu/railed": Kind(plant.imu_railed, (0.02, 2.0), _rail),
    "imu/zeros": Kind(plant.imu_zeros, (0.05, 5.0)),
    "imu/frozen": Kind(plant.imu_frozen, (0.1, 10.0)),
    "imu/gyro-bias": Kind(
        plant.gyro_bias, THROUGHOUT, lambda r: {"bias_degps": [_signed(r, 0.2, 4.0) for _ in "xyz"]}
    ),
    "imu/vibration": Kind(plant.vibration, LASTING, _shaking),
    "imu/rows-twice": Kind(plant.rows_twice, LASTING),
    "imu/host-stamps": Kind(plant.host_stamps, LASTING, lambda r: {"burst": r.randint(2, 10)}),
    "imu/false-date": Kind(plant.false_sample_date, (1.0, 1.0), _false_date),
    "odometer/dead": Kind(plant.odometer_scaled, LASTING, lambda _: {"factor": 0.0}, "odometer"),
    "odometer/frozen": Kind(plant.odometer_frozen, (5.0, 200.0), needs="odometer"),
    "odometer/slipping": Kind(
        plant.odometer_scaled, (2.0, 30.0), lambda r: {"factor": 1.0 + _signed(r, 0.05, 0.5)}, "odometer"
    ),
    "odometer/unit": Kind(
        plant.odometer_scaled, THROUGHOUT, lambda r: {"factor": r.choice((3.6, 2.237, 1 / 3.6))}, "odometer"
    ),
    "gnss/no-doppler": Kind(plant.no_doppler, LASTING),
    "gnss/doppler-sign": Kind(plant.doppler_sign, LASTING, _system),
    "gnss/phase-sign": Kind(
        plant.phase_sign, LASTING, lambda r: _system(r) | {"with_doppler": r.random() < 0.5}, "phase"
    ),
    "gnss/code-drifts": Kind(plant.code_drifts, LASTING, lambda r: {"drift_mps": _signed(r, 0.1, 5.0)}),
    "gnss/code-steps": Kind(plant.code_steps, LASTING, _steps),
    "gnss/strength-index": Kind(plant.strength_index, LASTING, needs="cn0"),
    "gnss/false-locks": Kind(plant.false_locks, (5.0, 60.0), _locks),
    "gnss/misdated": Kind(
        plant.misdated, LASTING, lambda r: {"error_s": r.choice((-18, -1, 1, 18)), "live": r.random() < 0.5}
    ),
    "gnss/false-epoch-date": Kind(plant.false_epoch_date, (100.0, 100.0), _false_date),
    "gnss/false-ephemeris-date": Kind(plant.false_ephemeris_date, (100.0, 100.0), _false_date),
    "imu/knocked": _field(plant.knocked, (1.0, 1.0), _knock),
    "gnss/code-bias": _field(
        plant.code_bias, THROUGHOUT, lambda r: {"bias_m": _signed(r, 30.0, 3000.0), "which": r.randrange(12)}
    ),
    "gnss/jammed": _field(plant.jammed, (30.0, 120.0), lambda r: {"depth_db": _spread(r, 10.0, 35.0)}, "cn0"),
    "gnss/spoof-step": _field(
        plant.false_signals, size=lambda r: {"offset_ned_m": _level(r, 50.0, 3000.0)}, **_SPOOFED
    ),
    "gnss/spoof-drag": _field(
        plant.false_signals,
        size=lambda r: {"drag_ned_mps": _level(r, 2.0, 10.0)},
        needs="doppler",
        **_SPOOFED,
    ),
    "gnss/repeater": _field(plant.false_signals, size=_repeater, **_SPOOFED),
}


@dataclass(frozen=True)
class Run:
    seed: int
    kind: str
    drive: str
    span: Window
    odometer: bool
    outages: tuple[Window, ...]
    fault: Window
    size: dict

    def recording(self):
        recording = cut(self.drive, *self.span)
        recording.configure("vehicle", odometer=self.odometer)
        for window in self.outages:
            plant.outage(recording, window)
        KINDS[self.kind].plant(recording, self.fault, **self.size)
        return recording

    def __str__(self):
        size = "".join(f" {name}={value}" for name, value in self.size.items())
        fault = "no fault" if self.kind == "none" else f"{self.kind} {self.fault}{size}"
        outages = " ".join(map(str, self.outages)) or "none"
        return f"{self.drive} {self.span}{' with odometer' * self.odometer}; outages {outages}; {fault}"


def kind_and_drive(seed, random):
    """A seed's first two draws, which need no data."""
    kind = random.choice([name for name, each in KINDS.items() if seed >= each.first_seed])
    suitable = [name for name, drive in REAL_DRIVES.items() if KINDS[kind].needs in (None, *drive.has)]
    return kind, random.choice(suitable)


def draw(seed):
    kind, drive = kind_and_drive(seed, random := Random(seed))
    whole = span_of(drive)
    length_s = min(random.uniform(*_RUN_S), 0.85 * whole.length_s)
    span = Window(round(whole.start_tow_s + random.uniform(0.0, whole.length_s - length_s), 1), length_s)
    later = Window(span.start_tow_s + _CLEAR_START_S, length_s - _CLEAR_START_S - 5.0)
    outages = sorted(
        Window(_moment(random, later), round(random.uniform(_OUTAGE_S[0], min(_OUTAGE_S[1], length_s / 3))))
        for _ in range(random.choice((0, 1, 1, 2)))
    )
    # Faults do most harm where no satellite can contradict them, so half of them begin in an outage.
    begins_within = random.choice(outages) if outages and random.random() < 0.5 else later
    onset_tow_s = min(_moment(random, begins_within), sum(later))
    lasts = KINDS[kind].lasts
    if isinstance(lasts, tuple):
        fault = Window(
            _under_sky(onset_tow_s, drive, span, outages) if KINDS[kind].needs_sky else onset_tow_s,
            _spread(random, *lasts),
        )
    else:
        fault = Window(span.start_tow_s if lasts == THROUGHOUT or random.random() < 0.5 else onset_tow_s)
    odometer = "odometer" in REAL_DRIVES[drive].has and (
        KINDS[kind].needs == "odometer" or random.random() < 0.3
    )
    return Run(seed, kind, drive, span, odometer, tuple(outages), fault, KINDS[kind].size(random))


def _under_sky(onset_tow_s, drive, span, outages):
    """The first second from then on that follows some driving under the sky, and no outage."""
    recording = cut(drive, *span)
    seconds = {int(epoch.gps_s % WEEK_S) for epoch in recording.epochs(span)}
    seconds = sorted(each for each in seconds if not any(outage.holds(each + 0.5) for outage in outages))
    track_deg = [
        np.interp(seconds, recording.truth["gps_tow_s"], recording.truth[name])
        for name in ("lat_deg", "lon_deg")
    ]
    driven_s = np.cumsum(np.hypot(*np.diff(track_deg)) > _DRIVING_DEG_PER_S)
    for index in range(_UNBROKEN_S, len(seconds)):
        is_unbroken = seconds[index - _UNBROKEN_S] == seconds[index] - _UNBROKEN_S
        if seconds[index] >= onset_tow_s and driven_s[index - 1] >= _DRIVEN_S and is_unbroken:
            return float(seconds[index])
    return sum(span)


def _moment(random, window):
    return round(window.start_tow_s + random.uniform(0.0, window.length_s), 1)
