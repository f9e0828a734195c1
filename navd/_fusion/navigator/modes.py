"""The navigator's modes, the events that change them, and what each cause of a reset makes it forget."""

from enum import Enum, Flag, auto


class Mode(Enum):
    SEARCHING = auto()  # for a first position
    ALIGNING = auto()  # it has a position, and looks for the heading
    FAULTED = auto()  # the IMU contradicts its configuration, so the position is the satellites' alone
    RESUMED = auto()  # from a saved pose, which no fix has yet tested
    PROVING = auto()  # that pose's heading, which needs some motion under the satellites
    NAVIGATING = auto()


class Event(Enum):
    LOCATED = auto()
    ALIGNED = auto()
    POSE_RESUMED = auto()
    POSITION_PROVED = auto()
    HEADING_PROVED = auto()
    FAULT_FOUND = auto()
    FAULT_CLEARED = auto()
    HEADING_LOST = auto()
    PLACE_LOST = auto()


# An event that is not listed for a mode leaves it as it is.
TRANSITIONS = {
    (Mode.SEARCHING, Event.LOCATED): Mode.ALIGNING,
    (Mode.SEARCHING, Event.POSE_RESUMED): Mode.RESUMED,
    (Mode.ALIGNING, Event.POSE_RESUMED): Mode.PROVING,
    (Mode.ALIGNING, Event.ALIGNED): Mode.NAVIGATING,
    (Mode.ALIGNING, Event.FAULT_FOUND): Mode.FAULTED,
    (Mode.FAULTED, Event.FAULT_CLEARED): Mode.ALIGNING,
    (Mode.RESUMED, Event.POSITION_PROVED): Mode.PROVING,
    (Mode.RESUMED, Event.HEADING_LOST): Mode.SEARCHING,
    (Mode.PROVING, Event.HEADING_PROVED): Mode.NAVIGATING,
    (Mode.PROVING, Event.HEADING_LOST): Mode.ALIGNING,
    (Mode.NAVIGATING, Event.HEADING_LOST): Mode.ALIGNING,
    **{(mode, Event.PLACE_LOST): Mode.SEARCHING for mode in Mode},
}


class Forgotten(Flag):
    RANGES = auto()  # the position's σ, the clock, and all else that ranges taught
    VELOCITY = auto()
    HEADING = auto()
    PLACE = auto()  # even roughly
    CALIBRATION = auto()
    HISTORY = auto()  # of the motion, from which faults in the rig are told
    NUMBERS = auto()  # every state and its covariance

    MOTION = RANGES | VELOCITY | HEADING | CALIBRATION


class Cause(Enum):
    IMU_TIME_WRONG = auto()
    BRIDGE_TOO_LONG = auto()
    HEADING_TOO_VAGUE = auto()
    IMU_DEGRADED = auto()
    POSITION_CONTRADICTED = auto()
    VELOCITY_CONTRADICTED = auto()
    SAVED_HEADING_REFUTED = auto()
    RIG_FAULT = auto()
    SAVED_POSITION_REFUTED = auto()
    POSITION_TOO_VAGUE = auto()
    TIME_UNKNOWN = auto()
    RANGES_REFUSED = auto()
    EPOCHS_MISDATED = auto()
    NUMBERS_BROKEN = auto()


FORGOTTEN = {
    Cause.IMU_TIME_WRONG: Forgotten.HEADING,
    Cause.BRIDGE_TOO_LONG: Forgotten.HEADING,
    Cause.HEADING_TOO_VAGUE: Forgotten.HEADING,
    Cause.IMU_DEGRADED: Forgotten.CALIBRATION,
    Cause.POSITION_CONTRADICTED: Forgotten.RANGES,
    Cause.VELOCITY_CONTRADICTED: Forgotten.MOTION,
    Cause.SAVED_HEADING_REFUTED: Forgotten.MOTION,
    Cause.RIG_FAULT: Forgotten.MOTION,
    Cause.SAVED_POSITION_REFUTED: Forgotten.HEADING | Forgotten.PLACE,
    Cause.POSITION_TOO_VAGUE: Forgotten.HEADING | Forgotten.PLACE,
    Cause.TIME_UNKNOWN: Forgotten.HEADING | Forgotten.PLACE,
    Cause.RANGES_REFUSED: Forgotten.HEADING | Forgotten.PLACE | Forgotten.CALIBRATION,
    Cause.EPOCHS_MISDATED: Forgotten.HEADING | Forgotten.PLACE | Forgotten.CALIBRATION | Forgotten.HISTORY,
    Cause.NUMBERS_BROKEN: Forgotten.HEADING | Forgotten.PLACE | Forgotten.CALIBRATION | Forgotten.NUMBERS,
}
