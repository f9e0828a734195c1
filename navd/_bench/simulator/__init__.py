"""Simulated drives: a Scenario becomes records, bytes or files, with truth. The seed fixes all of it."""

from navd._bench.simulator.catalogue import SCENARIOS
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
from navd._bench.simulator.streams import chunks, records, truth, truth_blocks

__all__ = [
    "SCENARIOS",
    "BaseModel",
    "ImuModel",
    "Occlusion",
    "ReceiverModel",
    "Route",
    "Scenario",
    "Street",
    "Timing",
    "chunks",
    "config_for",
    "records",
    "truth",
    "truth_blocks",
    "write_drive",
]
