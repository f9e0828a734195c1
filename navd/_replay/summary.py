"""What replay says at its end: what it read and wrote, what to look into, or why it found no position."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from _navd_kernels.tables import Table
from navd._model.fixes import ALIGNING, DEGRADED, FUSED, SINGLE, SOLUTIONS, STATUSES
from navd._model.messages import Notice, Status
from navd._model.sources import SOURCES
from navd._model.warnings import with_code
from navd._replay.progress import Input, Progress, Span
from navd_drivers._devices.detect import Format, detect
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._devices.rinex.navigation import name_navigation_file
from navd_drivers._devices.table import FORMATS
from navd_drivers._errors import UserError
from navd_drivers._records.gpstime import WEEK_S, from_week, leap_seconds, to_calendar

_EPHEMERIS_REACH_S = 4 * 3600
_EARLY_END_S = 30.0  # two loggers are seldom stopped together
_ADD_NAVIGATION = "Add that day's RINEX navigation file with another --gnss"
_CURE = f"{_ADD_NAVIGATION}, or record the receiver's ephemerides."
_SPARE_FIXES = "the receiver's own fixes were left out, since it gave raw measurements too"
_SPARE_IMU = "the log's IMU samples were left out; to use them, give it with --imu too"
_FIGURE = re.compile(r"(?<= )[-+]?\d[\d.]*")
_SAME_START_S = 600.0  # loggers of one drive are started within minutes of each other


class Summary:
    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self.drive = Span()  # of all the fixes
        self.fixes = Span()  # of those that went out
        self.remarks: list[str] = []  # on how they were made
        self._seen = np.zeros(len(STATUSES), dtype=bool)
        self._statuses = np.zeros(len(STATUSES), dtype=np.int64)
        self.solutions = np.zeros(len(SOLUTIONS), dtype=np.int64)
        self._worst_hpl_m = self._total_hpl_m = 0.0
        self._notices: dict[str, Notice] = {}  # the first on each subject
        self._notice_counts: Counter[str] = Counter()

    def add(self, fixes: Table, notices: list[Notice]) -> None:
        """For fixes that all go out."""
        self.see(fixes, notices)
        self.count(fixes)

    def see(self, fixes: Table, notices: list[Notice]) -> None:
        """What the engine gave."""
        _extend(self.drive, fixes)
        self._seen[fixes["status"].astype(np.int64)] = True
        for notice in notices:
            self._notices.setdefault(subject := subject_of(notice), notice)
            self._notice_counts[subject] += 1

    def count(self, fixes: Table) -> None:
        """What went out."""
        if len(fixes):
            _extend(self.fixes, fixes)
            self._statuses += np.bincount(fixes["status"].astype(np.int64), minlength=len(STATUSES))
            self.solutions += np.bincount(fixes["solution"].astype(np.int64), minlength=len(SOLUTIONS))
            self._worst_hpl_m = max(self._worst_hpl_m, fixes["hpl_m"].max())
            self._total_hpl_m += fixes["hpl_m"].sum()

    def lines(self, status: Status, elapsed_s: float) -> list[str]:
        progress, fixes = self.progress, self.fixes
        is_corrected = status.corrections.state != "unused" or bool(self.solutions[SINGLE] < fixes.count)
        digits = 2 if is_corrected else 1
        read = [
            f"{span.count} {name}"
            for name, span in ((progress.steps_noun, progress.epochs), ("IMU samples", progress.samples))
            if span.count
        ]
        return [
            f"{fixes.count} fixes, {fixes} GPS time, in {elapsed_s:.1f} s",
            f"  {'from ' + ' and '.join(read) if read else 'from a capture'}, by the {status.mode} filter",
            *[f"  {_SPARE_FIXES}"] * bool(progress.spare_fixes and not progress.on_fixes),
            *[f"  {_SPARE_IMU}"] * progress.has_spare_imu,
            *(f"  {line}" for line in aid_lines(progress, status)),
            *(f"  {remark}" for remark in self.remarks),
            f"  {_shares(STATUSES, self._statuses)}",
            *[f"  {_shares(SOLUTIONS, self.solutions)}"] * is_corrected,
            f"  hpl_m: mean {self._total_hpl_m / fixes.count:.{digits}f} m, worst {self._worst_hpl_m:.1f} m",
        ]

    def warnings(self, status: Status) -> list[str]:
        """What a person should look into, whether or not there was a position. Each ends with its code."""
        return list(map(with_code, self.notices(status)))

    def notices(self, status: Status) -> list[Notice]:
        progress = self.progress
        found = reading_notices(progress, code="input_skipped")
        for each in progress.inputs:
            gave_fixes = progress.on_fixes and each.format.driver.is_raw and not each.format.is_imu
            if gave_fixes and each.log.problem and not each.log.failure:
                found.append(Notice("input_skipped", f"{each.path}: {each.log.problem}"))
            if (damaged := each.log.counts.damaged) and not each.log.warnings:
                message = f"{each.path}: {_counted(damaged, 'damaged frame')} left out."
                found.append(Notice("input_damaged", message))
        for source in SOURCES.values():
            if (sensor := getattr(status, source.name)) and sensor.damaged:
                message = f"{_counted(sensor.damaged, 'damaged frame')} left out of the {source.noun}'s data."
                found.append(Notice("input_damaged", message))
        unused = _imu_warnings(progress) or _imu_end_warnings(status)
        found += [Notice("imu_unused", text) for text in unused]
        found += [Notice("corrections_unused", text) for text in _base_warnings(progress)]
        found += [Notice("aid_unused", text) for text in _aid_warnings(progress, self.drive)]
        if not unused and self._seen[ALIGNING] and not self._seen[[FUSED, DEGRADED]].any():
            message = "No heading was found. If the vehicle moved, have `navd doctor` check axes and units."
            found.append(Notice("no_heading", message))
        for subject, notice in self._notices.items():
            count = self._notice_counts[subject]
            found.append(notice if count == 1 else Notice(notice.code, f"{notice.message} ({count} times)"))
        return found


def reading_notices(progress: Progress, code: str) -> list[Notice]:
    """What the readers had to say. `code` is for what they left out, unless a plug-in's failure caused it."""
    failures = {each.log.failure for each in progress.inputs}
    left_out = (
        Notice("driver_failed" if text in failures else code, text) for text in progress.all_warnings()
    )
    return list(dict.fromkeys([*left_out, *progress.notices]))


def unused_imu_options(stated: ImuFormat, imu_paths: Iterable[Path]) -> list[Notice]:
    """A notice, if the `--imu-*` options were given and have no file to describe."""
    if stated == ImuFormat():
        return []
    with contextlib.suppress(UserError):  # a file in no known format is not IMU text
        if Format.IMU_TEXT in map(detect, imu_paths):
            return []
    message = (
        "The --imu-* options had no effect, since the IMU's input is not a file of IMU text. "
        "Any other recording is read in its own format's units, which for a bag are m/s² and rad/s."
    )
    return [Notice("imu_options_unused", message)]


def _extend(span: Span, fixes: Table) -> None:
    if len(fixes):
        span.add(len(fixes), *(from_week(int(fix["gps_week"]), fix["gps_tow_s"]) for fix in fixes[[0, -1]]))


def subject_of(notice: Notice) -> str:
    """Its code; but aiding sources share theirs, so for them it is the wording, less its figures."""
    return _FIGURE.sub("", notice.message) if notice.code.startswith("aid_") else notice.code


def why_no_position(progress: Progress, status: Status) -> str:
    waiting = f"At the end, navd was waiting for {status.waiting_for or 'a usable epoch'}."
    if any(each.format is Format.CAPTURE for each in progress.inputs):
        return f"{waiting} `navd doctor` checks a capture."
    if not progress.epochs.count:
        return _why_no_epochs(progress.inputs)
    if progress.on_fixes:
        return f"{waiting} `navd inspect` shows the receiver's fixes in a file."
    cure = _ephemerides_cure(progress)
    if not progress.ephemerides.count:
        return f"The {progress.epochs.count} epochs of {progress.epochs} come with no ephemerides. {cure}"
    if not progress.epochs.meets(progress.ephemerides, _EPHEMERIS_REACH_S):
        return f"The epochs are of {progress.epochs}, but the ephemerides of {progress.ephemerides}. {cure}"
    return f"{waiting} `navd inspect` shows the satellites and ephemerides in a file."


def _ephemerides_cure(progress: Progress) -> str:
    receivers = [role for each in progress.inputs if (role := each.format.driver.receiver)]
    has_none = receivers and not any("ephemerides" in role.gives for role in receivers)
    cure = f"{_ADD_NAVIGATION}." if has_none else _CURE
    return f"{cure} {name_navigation_file(progress.epochs.first_gps_s)}"


def _why_no_epochs(inputs: list[Input]) -> str:
    receivers = [
        each for each in inputs if not each.format.is_imu and each.format is not Format.RINEX_NAVIGATION
    ]
    for each in receivers:
        if each.format.holds_measurements:
            return (
                f"{each.path} holds no position. Check that the receiver had a fix. "
                "A file of headings, speeds or poses goes with --aid."
            )
        if each.log.problem:
            return f"{each.path} holds no raw measurements that navd reads: {each.log.problem}"
        if each.log.counts.withheld:
            return f"{each.path} has no ephemerides, and nothing else that gives the GPS week. {_CURE}"
    if receivers:
        role = receivers[0].format.driver.receiver
        roles = [role] if role else [each.receiver for each in FORMATS.values() if each.is_raw and each.live]
        messages = "; or ".join(each.measurement_messages for each in roles if each)
        return (
            f"{receivers[0].path} holds no raw measurements. "
            f"Set the receiver to send {messages}, and record again."
        )
    return "No file holds a receiver's measurements. Give its stream, or RINEX observations, with --gnss."


def _imu_warnings(progress: Progress) -> list[str]:
    has_samples = progress.samples.count or progress.untimed_samples
    imus = [
        each for each in progress.inputs if each.format.is_imu or (each.format.carries_imu and has_samples)
    ]
    imu = imus[-1] if imus else None
    if imu is None or not progress.epochs.count:
        return []
    if progress.samples.count:
        if progress.samples.meets(progress.epochs):
            return []
        cause = (
            f"its samples are of {progress.samples}, but the {progress.steps_noun} of {progress.epochs}. "
            "Check that the files are of one drive, and the IMU's time scale."
        )
    elif progress.untimed_samples:
        cause = (
            "it never has the time of day, and loose files have no arrival times to take its place. "
            "Record with `navd run`, and replay the capture."
        )
    else:
        cause = imu.log.problem or "it holds no usable samples. `navd inspect` says what it does hold."
    return [f"{imu.path} was not used: {cause}"]


def _imu_end_warnings(status: Status) -> list[str]:
    """The statuses' shares hide this, since the receiver alone gives so few fixes."""
    if (age_s := status.imu.age_s or 0.0) < _EARLY_END_S or status.status != "gnss_only":
        return []
    return [
        f"The IMU's samples end {age_s:.0f} s before the recording does, so the last fixes are from the "
        "receiver alone. Check that its file is whole, and its power and cable."
    ]


def _base_warnings(progress: Progress) -> list[str]:
    base = progress.base_epochs
    if base is None or base.meets(progress.epochs):
        return []
    if not base.count:
        for each in progress.base_inputs:
            if each.log.problem:
                return [f"The base was not used: in {each.path} {each.log.problem}"]
        return [
            "The base was not used: its files hold no observations. `navd inspect` says what they do hold."
        ]
    return [f"The base was not used: it has no epochs in {progress.epochs}. Give its files of that time."]


def aid_lines(progress: Progress, status: Status) -> Iterator[str]:
    for name, aid in progress.aids.items():
        given = " and ".join(f"{count} {kind} measurements" for kind, count in aid.given.items())
        yield f"{name} gave {given or 'nothing'}"
    for name, sensor in status.aiding.items():
        if name not in progress.aids and sensor.frames:  # a capture's
            yield f"{name} gave {sensor.frames} intact frames and {sensor.damaged} damaged ones"


def _aid_warnings(progress: Progress, drive: Span) -> Iterator[str]:
    for name, aid in progress.aids.items():
        if drive.count and aid.read.count and not aid.read.meets(drive):
            yield f"The source {name} was not used: {describe_miss(aid.read.first_gps_s, drive)}"


def describe_miss(first_gps_s: float, drive: Span) -> str:
    """Why a recording that begins at this time may have no part in the drive."""
    ahead_s = first_gps_s - drive.first_gps_s
    weeks, hours = round(ahead_s / WEEK_S), round(ahead_s / 3600)
    if weeks and abs(ahead_s - weeks * WEEK_S) < _SAME_START_S:
        cure = f"Its GPS week seems to be out by {weeks:+d}."
    elif 0 < abs(hours) <= 14 and abs(ahead_s - hours * 3600) < _SAME_START_S:
        cure = f"That is {hours:+d} h, so its times may be local ones. Unix time is in UTC."
    else:
        cure = (
            "Check that the files are of one drive, the GPS week, and that UTC was not written as GPS time, "
            f"which is {leap_seconds(drive.first_gps_s)} s ahead of it."
        )
    return f"it begins at {to_calendar(first_gps_s):%Y-%m-%d %H:%M:%S}, but the drive is of {drive}. {cure}"


def _shares(names: tuple[str, ...], counts: Table) -> str:
    shares = zip(names, counts / counts.sum(), strict=True)
    return ", ".join(f"{name} {share:.1%}" for name, share in shares if share)


def _counted(count: int, noun: str) -> str:
    return f"1 {noun} was" if count == 1 else f"{count} {noun}s were"
