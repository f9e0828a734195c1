"""Every code that navd gives with a message, with its cause and its cure.

Codes are public: programs match them, so a released one keeps its meaning. After a change here, run
`python docs/write_warnings.py`. The text is Markdown, and its links start from `docs/`.
"""

from typing import NamedTuple


class Entry(NamedTuple):
    codes: str  # those that share this cause, separated by spaces
    cause: str
    cure: str = ""


class Section(NamedTuple):
    title: str
    introduction: str
    entries: tuple[Entry, ...]


_PORTS = Section(
    "Ports and lines",
    "",
    (
        Entry(
            "gnss_port_missing imu_port_missing clock_port_missing aid_port_missing",
            "The port cannot be opened",
            "Plug the device in, and check [its udev rule](service.md#4-name-the-ports). If permission is "
            "denied, join the group that the message names, or [widen the sandbox](service.md#the-sandbox)",
        ),
        Entry(
            "gnss_port_lost imu_port_lost clock_port_lost aid_port_lost",
            "The device was unplugged. navd reopens it",
            "If this recurs, check the cable and the USB hub's power",
        ),
        Entry(
            "gnss_port_silent imu_port_silent clock_port_silent aid_port_silent",
            "The port is open but no bytes come, or no program writes to the `listen` socket",
            "Check the device's power, that its transmit line goes to the computer's receive line, and "
            "that its output is on",
        ),
        Entry(
            "gnss_port_flooded imu_port_flooded aid_port_flooded",
            "What is over [a source's limit](service.md#sockets-that-programs-write-to) is left out",
            "Lower its rate",
        ),
        Entry(
            "input_time",
            "The time of a fix, or of a sample on `imu.listen`, did not follow on, so it was left out",
            "Correct the time at its source",
        ),
        Entry(
            "gnss_unreadable",
            "The receiver's bytes are not in the protocol of `gnss.driver`",
            "See [why a port is `garbled`](troubleshooting.md#why-is-a-port-garbled)",
        ),
        Entry(
            "driver_failed",
            "A [driver from another package](drivers.md) could not be loaded, or failed on some of its input",
            "Upgrade or uninstall the package, or tell its author",
        ),
        Entry(
            "gnss_set_up",
            "The receiver answers navd's commands, but sends no epochs",
            "Correct `gnss.receiver_port`, or see what [the receiver](receivers.md) needs",
        ),
        Entry(
            "gnss_line_full imu_line_full corrections_line_full aid_line_full",
            "The line is too slow for what the device sends",
            "Raise the baud at both ends, or turn off unused messages",
        ),
    ),
)

_RECEIVER = Section(
    "The receiver",
    "navd [mends these faults](receivers.md#faults-that-navd-mends) and goes on.",
    (
        Entry(
            "gnss_doppler_sign gnss_phase_sign",
            "Doppler or phase has the wrong sign, so navd reverses it",
            "Check the firmware, and any program that converts the receiver's output",
        ),
        Entry(
            "gnss_doppler_dropped gnss_phase_dropped",
            "Doppler or phase does not match the ranges' change, and is left out until it does",
            "Check the converter's units. If signals are weak, check the antenna",
        ),
        Entry(
            "gnss_doppler_lag",
            "Doppler is older than the ranges, as a phone's is. navd allows for the lag",
            "Nothing, or raise the rate of epochs",
        ),
        Entry(
            "gnss_code_clock",
            "The ranges' clock parts from the carrier's, so navd follows each separately",
            "Turn off the receiver's smoothing of ranges",
        ),
        Entry(
            "gnss_strength_index",
            "Signal strength is given as 1 to 9. navd takes each step as 6 dB",
            "Have the converter write C/N0 in dB-Hz",
        ),
        Entry(
            "gnss_time",
            "The epochs are misdated; 18 s means that they are in UTC. navd corrects whole seconds or "
            "tenths, and otherwise refuses the epochs",
            "Have the receiver or the converter write GPS time",
        ),
        Entry(
            "gnss_fix_frozen",
            "The receiver's own fix repeats while the vehicle moves, so navd coasts",
            "Check the receiver, and that no program sends its last fix again",
        ),
        Entry(
            "gnss_fix_step",
            "The receiver's own fixes have stepped as no vehicle can. The bound covers both sides",
            "If this recurs, check the antenna's view of the sky, and the receiver's RTK settings",
        ),
        Entry(
            "gnss_spoofing",
            "The signals agree with each other, but have jumped as no vehicle can. They may be "
            "[false](accuracy.md#false-signals). navd coasts, or covers both answers with its bound",
            "Leave the repeater's or the spoofer's range",
        ),
        Entry(
            "weak_signals",
            "The few signals left are weak and agree with nothing, so navd takes no position from them",
            "Under open sky, check the antenna and its cable",
        ),
    ),
)

_IMU = Section(
    "The IMU and the odometer",
    "",
    (
        Entry(
            "imu_axes",
            "The IMU is not mounted as configured",
            "Set [its axes](imu.md#axes) as the message says. If it offers four choices, run the doctor on "
            "a drive",
        ),
        Entry(
            "imu_units",
            "Gravity does not read 9.8 m/s²",
            "For IMU text, give [its units](replay.md#imu-text)",
        ),
        Entry(
            "imu_time_offset",
            "The IMU's times are out; 18 s means that they are in UTC",
            "Set `imu.time_offset_s` as the message says",
        ),
        Entry(
            "imu_lever_arm",
            "RTK shows that the lever arm is wrong",
            "[Measure it](imu.md#the-lever-arm) again. The message gives navd's estimate",
        ),
        Entry(
            "imu_mounting",
            "The IMU sits far from `imu.mounting_deg`. navd has learned how",
            "Set that key to the figures in the message",
        ),
        Entry(
            "imu_degraded",
            "Gravity or the satellites contradict the IMU, so navd trusts it less",
            "Configure its real [noise and bias](imu.md#noise-and-bias), and run the doctor",
        ),
        Entry(
            "imu_gyro_bias",
            "A gyro's bias is far more than configured. navd has learned it",
            "Raise `imu.gyro_bias_deg_hr` as the message says",
        ),
        Entry(
            "imu_moved",
            "The IMU has turned within the vehicle. navd learns its mounting again, with a wider bound",
            "Fix it more firmly. If it cannot have moved, a sensor in it may be failing",
        ),
        Entry(
            "imu_unreadable",
            "A [text IMU's](imu.md#an-imu-that-prints-text) lines do not fit the configuration",
            "Set the key that the message names",
        ),
        Entry(
            "imu_fault",
            "The IMU reports a fault, and those samples are left out",
            'Check its supply and temperature. "Out of range" after a pothole is harmless',
        ),
        Entry("imu_frozen", "The IMU repeats one sample while the vehicle moves", "Cycle its power"),
        Entry(
            "imu_gap",
            "Samples were missing, zero or at full scale",
            "Check the IMU's cable, power and range, and the line's speed",
        ),
        Entry("imu_restarted", "The IMU's counter started again", "Check its power supply"),
        Entry(
            "odometer_dropped",
            "The wheel speed disagrees with the motion, and is left out until it agrees",
            "Unless a wheel was slipping, check the wiring, and that it gives metres a second",
        ),
        Entry(
            "odometer_silent",
            "No wheel speed comes",
            "Turn on that output of the IMU, or set `vehicle.odometer = false`",
        ),
    ),
)

_AIDING = Section(
    "Aiding sources",
    "Each message names the source.",
    (
        Entry(
            "aid_damaged",
            "A line or a frame was left out: it is broken or too long, or has NaN or an impossible value",
            "Follow the message, which says which",
        ),
        Entry(
            "aid_time",
            "A measurement was dated over 5 s from the IMU's time, and was left out",
            "Correct its time scale or its week, or leave the time out",
        ),
        Entry(
            "aid_dropped",
            "The source keeps contradicting the filter, and is not used until it agrees",
            "Check its wiring, its units, `lever_arm_m` and `delay_s`",
        ),
        Entry(
            "aid_offset",
            "A heading's antennas point far from its `yaw_offset_deg`. navd has learned the angle",
            "Set that key as the message says",
        ),
        Entry(
            "aid_unused",
            "Its measurements come over 2.5 s late or miss the drive, or the filter has no room for them",
            "Send them sooner, check a file's time scale, or leave some out with `kinds`",
        ),
    ),
)

_BASE = Section(
    "The base station",
    "navd goes on navigating, and [keeps trying the link](corrections.md#when-the-link-fails).",
    (
        Entry(
            "corrections_port_missing",
            "navd cannot reach the caster, trust its certificate, read the password file or open the radio",
            "Follow the message, which says which",
        ),
        Entry(
            "corrections_port_lost",
            "The connection was closed, or the radio unplugged",
            "If this recurs, check that no other client uses the account. A virtual station hangs up without "
            "`corrections.send_position`",
        ),
        Entry("corrections_port_login", "The caster refused the login", "Correct the user or the password"),
        Entry(
            "corrections_port_mount",
            "The caster has no such mount, or its station is off the air",
            "Choose a mount that the message names",
        ),
        Entry(
            "corrections_port_refused",
            "The caster refused for another reason",
            "Check the address with its operator",
        ),
        Entry(
            "corrections_port_silent",
            "The link is open, but nothing comes",
            "Check the station. A virtual one needs a position, and `corrections.send_position`",
        ),
        Entry(
            "corrections_port_garbled",
            "What comes is not RTCM 3",
            "Choose another mount, or correct `corrections.baud`",
        ),
        Entry(
            "corrections_password_in_address",
            "`corrections.source` holds a password. This appears only in the log",
            "Move it to `corrections.password_file`",
        ),
        Entry(
            "corrections_no_observations",
            "The stream has no measurements that navd can use. MSM1 to MSM3 and RTCM 2 do not serve",
            "Choose a mount with MSM4 to MSM7, or 1004 and 1012",
        ),
        Entry(
            "corrections_time",
            "The base's epochs are dated after the receiver's",
            "Choose a live mount, or check the base's clock",
        ),
        Entry(
            "corrections_no_position",
            "The base does not say where it stands, or says so under another station number",
            "Correct its message 1005 or 1006, or set `corrections.base_ecef_m`",
        ),
        Entry(
            "corrections_ranges",
            "The base's ranges fit no place on Earth",
            "Check that its epochs are in GPS time",
        ),
        Entry(
            "corrections_base_position",
            "The base's stated position is doubtful or disagrees with the last, or its antenna has moved",
            "Give [the surveyed position](corrections.md#the-bases-position-and-the-datum). In a replay, "
            "check that `--gnss` and `--base` are not swapped",
        ),
        Entry("corrections_base_changed", "Corrections now come from another station", "Nothing"),
        Entry(
            "corrections_far",
            "The base is too far away for a fixed solution",
            "Choose a nearer station, or a virtual one",
        ),
        Entry(
            "corrections_stale",
            "The base's newest measurements are old",
            "Check the link, and that the base sends every second",
        ),
        Entry(
            "corrections_unmatched",
            "The base and the receiver share no signal",
            "Check the systems and bands of both",
        ),
    ),
)

_FILTER = Section(
    "The filter",
    "",
    (
        Entry(
            "pose_unused",
            "The [saved pose](service.md#starting-without-sky) was not resumed, for the reason in the "
            "message",
            "Stand still until navd has started, and check that the state directory is writable",
        ),
        Entry(
            "pose_refuted",
            "The satellites contradicted the saved pose, so earlier fixes were wrong",
            "Nothing, if the vehicle was moved while navd was off",
        ),
        Entry(
            "position_reset",
            "The ranges contradicted the position, so navd took theirs",
            "Nothing, after a start between towers or a long outage",
        ),
        Entry(
            "velocity_reset",
            "Doppler contradicted the IMU's velocity",
            "If this recurs, run the doctor on a drive, raise the noise figures, and check the IMU's bolts",
        ),
        Entry(
            "filter_restarted",
            "The filter's numbers broke down, or it kept refusing every range",
            "It recovers unaided. Keep the capture, which reproduces the problem",
        ),
    ),
)

_TIME = Section(
    "Time and the atomic clock",
    "[Timing](timing.md) explains the pulse and the time sources.",
    (
        Entry(
            "time_reversed",
            "The receiver's time went back, as when a recording is played twice",
            "Restart navd",
        ),
        Entry(
            "time_skew",
            "Epochs come too late, or the IMU's time of day is wrong",
            "Raise the receiver's baud or set `imu.time_offset_s`, as the message says",
        ),
        Entry(
            "time_from_arrivals",
            "The IMU has no pulse and no time of day",
            "Nothing, or wire a pulse for better timing",
        ),
        Entry("time_holdover", "The pulse has stopped", "Check its cable and its source"),
        Entry(
            "time_stepped",
            "navd moved the IMU's times, on better evidence",
            "If this recurs, check the pulse, and that neither line is full",
        ),
        Entry(
            "pulse_rejected", "A pulse input has stray edges", "Check its cable, and turn off unused inputs"
        ),
        Entry("pulse_jumped", "The pulse moved, as when its clock is synchronised", "Nothing"),
        Entry(
            "imu_time_rejected",
            "The IMU's time of day jumped, and navd kept the earlier time",
            "If this lasts, check the IMU's own time input",
        ),
        Entry("clock_unlocked", "The atomic clock is warming up", "Allow three minutes"),
        Entry(
            "clock_alarm",
            "The atomic clock reports an alarm",
            "Check its supply and temperature with `navd csac`",
        ),
        Entry(
            "clock_degraded",
            "The receiver's clock is less stable than `clock.oscillator` says",
            'Check that the receiver uses the 10 MHz input, or set `"tcxo"`',
        ),
    ),
)

_SERVICE = Section(
    "Clients, recording and saved state",
    "None of these affects navigation.",
    (
        Entry(
            "client_dropped",
            "A client stopped reading, or sent too much",
            "Make it [read continuously](python.md#staying-current)",
        ),
        Entry(
            "client_refused",
            "A feed has [too many clients](feeds.md#limits), or a `listen` socket too many writers",
            "Close some",
        ),
        Entry(
            "recorder_failed",
            "A capture cannot be written",
            "Check the free space, the directory's owner and [the sandbox](service.md#the-sandbox)",
        ),
        Entry(
            "recorder_disk_full",
            "The disk is nearly full, so the oldest capture was deleted",
            "Free some space, or lower `record.quota_mb`",
        ),
        Entry(
            "recorder_slow recorder_unfinished",
            "The disk fell behind, so the recording paused or lost its end",
            "Use a faster disk",
        ),
        Entry(
            "state_unsaved", "The saved state cannot be written", "Check the directory's owner and free space"
        ),
        Entry("state_set_aside", "The saved state was damaged, old or from another rig", "Nothing"),
    ),
)

_REPLAY = Section(
    "Replay",
    "",
    (
        Entry("input_skipped", "Part of a file was left out", "See the line that the message names"),
        Entry(
            "input_damaged",
            "A file, a stream of NMEA or JSON, or what a `Navigator` is given, has damaged frames or lines",
            "Check the cable, and that the program passes on every byte",
        ),
        Entry(
            "output_misnamed",
            "An output's name promises a format that navd does not write",
            "Choose [another format](replay.md#outputs)",
        ),
        Entry(
            "times_missed",
            "Some of the times for `--at` are outside the track, and got no row",
            "Check the time scale, and that the drive was recorded then",
        ),
        Entry(
            "rows_without_heading",
            "An SBET or TUM file lacks the rows that have no heading",
            "Nothing, if they are from before the vehicle moved",
        ),
        Entry(
            "datum_not_shifted",
            "The datum of `--crs` is not WGS 84",
            "Check that [the base's position is in that datum](replay.md#map-coordinates-and-the-geoid)",
        ),
        Entry("outside_crs", "The drive leaves the area that `--crs` is meant for", "Check its zone"),
        Entry(
            "exclusion_unused", "`--exclude` has no effect on a receiver's own fixes", "Give raw measurements"
        ),
        Entry("imu_options_unused", "The `--imu-*` options apply only to IMU text", "Leave them out"),
        Entry(
            "imu_unused",
            "The IMU's samples could not be used, or end early",
            "Check that [the files' times match](troubleshooting.md#why-is-every-replayed-fix-gnss_only)",
        ),
        Entry(
            "corrections_unused",
            "The base never helped, or was not played",
            "Give its files and the receiver's, for the same time",
        ),
        Entry(
            "no_heading",
            "navd never found the heading",
            "The vehicle must move, and brake or turn, under open sky",
        ),
    ),
)

_DIAGNOSIS = Section(
    "The doctor and inspect",
    "`navd doctor --json` and `navd inspect --json` give these codes as well as some of those above. Each "
    "message has its own cure.",
    (
        Entry("port_unusable", "The port cannot be opened, or the caster refused the login"),
        Entry("port_silent", "No bytes come"),
        Entry("wrong_baud garbled", "The baud is wrong, or the bytes hold no frames"),
        Entry(
            "ports_swapped wrong_driver wrong_format",
            "The port carries another device or protocol than the configuration says",
        ),
        Entry(
            "receiver_set_up",
            "The receiver refuses the set-up, lacks raw output, or sends it to another port",
        ),
        Entry("line_saturated saturated", "The line is too slow for its messages"),
        Entry("line_noisy samples_lost", "The line damages frames or loses samples"),
        Entry(
            "no_epochs no_samples imu_slow no_wheel_speed no_telemetry no_week",
            "A message that navd needs is missing, or comes too seldom",
        ),
        Entry("no_rates no_velocity", "The epochs have neither Doppler nor phase"),
        Entry("no_imu_time no_time_of_day no_pulse", "The IMU has no time of day, or no pulse"),
        Entry(
            "no_ephemerides few_ephemerides too_few_ephemerides unused_systems",
            "Ephemerides are missing, for all satellites or for some",
        ),
        Entry("absurd_ephemerides", "Some ephemerides describe impossible orbits"),
        Entry("no_position", "Too few satellites are usable"),
        Entry(
            "imu_unhealthy imu_interrupted withheld_samples",
            "The IMU reports a fault, or its samples break off",
        ),
        Entry("accel_unit", "Acceleration is in g, is given as increments, or lacks gravity"),
        Entry("gyro_unit gyro_sign", "The gyros are in degrees, or have the wrong sign"),
        Entry("axes time_offset", "The IMU's axes or its times are not as configured"),
        Entry("mounting", "The IMU is turned from `imu.mounting_deg`"),
        Entry("aid_silent no_measurements", "An aiding source or a file gives no usable measurement"),
        Entry("aid_scale", "A speed is in the wrong unit"),
        Entry("aid_fusion", "The filter dropped an aiding source for most of the time"),
        Entry("motion_mismatch", "The IMU's data is not from this drive"),
        Entry("left_out", "Part of a file was left out"),
    ),
)

_INFORMATION = Section(
    "Codes that are not warnings",
    "",
    (
        Entry(
            "compiling ready stopping",
            "The daemon is compiling its filter, has started to serve, or is stopping",
        ),
        Entry("status", "The status, the time source or what navd is waiting for has changed"),
        Entry(
            "gnss_port_receiving imu_port_receiving clock_port_receiving corrections_port_receiving "
            "aid_port_receiving",
            "Bytes have started to come from that port",
        ),
        Entry("state_loaded", "navd started from its saved state"),
        Entry("recorder_resumed", "Recording works again"),
    ),
)

SECTIONS = (
    _PORTS,
    _RECEIVER,
    _IMU,
    _AIDING,
    _BASE,
    _FILTER,
    _TIME,
    _SERVICE,
    _REPLAY,
    _DIAGNOSIS,
    _INFORMATION,
)
