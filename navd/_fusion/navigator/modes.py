"""The navigator's modes, the events that change them, and what each cause of a reset makes it forget."""

from enum import Enum, Flag, auto


class Mode(Enum):
    SEARCHING = auto()  # for a first position
    ALIGNING = auto()  # it has a position, and looks for the heading
    FAULTED = auto()  # the IMU contradicts its configuration, so the position is the satellites' alone
    RESUMED = auto()  # from a saved pose, which no fix has yet tested
    PROVING = auto()  # that pose's heading, or two antennas', which needs some motion under the satellites
    NAVIGATING = auto()


class Event(Enum):
    LOCATED = auto()
    ALIGNED = auto()
    HEADING_GIVEN = auto()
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
    (Mode.ALIGNING, Event.HEADING_GIVEN): Mode.PROVING,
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
    POSE = HEADING | PLACE


class Cause(Enum):
    """Of a reset: what happened, and what it puts in doubt."""

    IMU_TIME_WRONG = "an epoch is older than the samples said", Forgotten.HEADING
    BRIDGE_TOO_LONG = "the IMU has been silent for a minute", Forgotten.HEADING
    HEADING_TOO_VAGUE = "the filter is far from linear", Forgotten.HEADING
    IMU_DEGRADED = "the IMU is worse than its figures", Forgotten.CALIBRATION
    POSITION_CONTRADICTED = "ranges keep contradicting it", Forgotten.RANGES
    RANGES_BEGUN = "they take the place of the receiver's own fixes", Forgotten.RANGES
    VELOCITY_CONTRADICTED = "the receiver keeps contradicting it", Forgotten.MOTION
    HEADING_REFUTED = "the vehicle goes another way", Forgotten.MOTION
    RIG_FAULT = "the IMU's axes, units or time are wrong", Forgotten.MOTION
    SAVED_POSITION_REFUTED = "the first fix is far from it", Forgotten.POSE
    POSITION_TOO_VAGUE = "a fresh start is better than an update", Forgotten.POSE
    TIME_UNKNOWN = "the filter's time was a guess, or far out", Forgotten.POSE
    RANGES_REFUSED = "the filter believes none", Forgotten.POSE | Forgotten.CALIBRATION
    FAR_SIGNALS_FOLLOWED = "the earlier ones may have been false", Forgotten.POSE | Forgotten.CALIBRATION
    EPOCHS_MISDATED = "all so far were", Forgotten.POSE | Forgotten.CALIBRATION | Forgotten.HISTORY
    NUMBERS_BROKEN = "some state is not finite", Forgotten.POSE | Forgotten.CALIBRATION | Forgotten.NUMBERS

    @property
    def forgotten(self) -> Forgotten:
        return self.value[1]
