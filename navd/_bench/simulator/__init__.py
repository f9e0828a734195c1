"""Simulated drives: a Scenario becomes records, bytes or files, with truth. The seed fixes all of it."""

from navd._bench.simulator.aid_models import (
    MAP_MATCH,
    RTK_FIXES,
    HeadingModel,
    Jump,
    OdometryModel,
    PositionModel,
    SpeedModel,
)
from navd._bench.simulator.aiding import measurements
from navd._bench.simulator.catalogue import AID_MODELS, SCENARIOS
from navd._bench.simulator.files import write_drive
from navd._bench.simulator.scenario import (
    BaseModel,
    ImuModel,
    Occlusion,
    ReceiverModel,
    Route,
    Scenario,
    Street,
    Timing,
    config_for,
)
from navd._bench.simulator.streams import aid_records, chunks, records, truth, truth_blocks

__all__ = [
    "AID_MODELS",
    "MAP_MATCH",
    "RTK_FIXES",
    "SCENARIOS",
    "BaseModel",
    "HeadingModel",
    "ImuModel",
    "Jump",
    "Occlusion",
    "OdometryModel",
    "PositionModel",
    "ReceiverModel",
    "Route",
    "Scenario",
    "SpeedModel",
    "Street",
    "Timing",
    "aid_records",
    "chunks",
    "config_for",
    "measurements",
    "records",
    "truth",
    "truth_blocks",
    "write_drive",
]
