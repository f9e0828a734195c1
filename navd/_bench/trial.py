"""A simulated drive taken straight through the engine, for tests and benchmarks."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import TypeAlias

from _navd_kernels.tables import Table
from navd._bench import simulator
from navd._engine.engine import Engine
from navd._evaluation import accuracy
from navd._model.config import Config
from navd._model.fixes import join
from navd._model.messages import Notice
from navd._model.sources import Port
from navd_drivers._records import Record
from navd_drivers._records.aiding import Measurement

BURST_S = 0.1

Arrival: TypeAlias = tuple[float, Port | str, Record]  # an aid has its name in place of a port


@dataclass(frozen=True)
class Trial:
    scenario: simulator.Scenario
    engine: Engine
    fixes: Table
    notices: dict[str, Notice]  # the last of each code
    errors: Table  # ERROR, ten times a second

    def between(self, start_s: float, end_s: float) -> Table:
        elapsed_s = self.errors["gps_s"] - self.scenario.start_gps_s
        return self.errors.compress((start_s <= elapsed_s) & (elapsed_s < end_s))

    def score(self, start_s: float = accuracy.SETTLE_S, end_s: float | None = None) -> accuracy.Score:
        return accuracy.summarise(self.between(start_s, end_s or self.scenario.duration_s - 1.0))


def arrivals_of(scenario: simulator.Scenario) -> Iterator[Arrival]:
    streams: list[Iterator[Arrival]] = [simulator.records(scenario, BURST_S), simulator.aid_records(scenario)]
    return heapq.merge(*streams, key=itemgetter(0))


def run_trial(
    scenario: simulator.Scenario,
    setup: Config | Engine | None = None,
    arrivals: Iterable[Arrival] | None = None,
) -> Trial:
    """`arrivals` stand in for the scenario's own records."""
    engine = setup if isinstance(setup, Engine) else Engine(setup or simulator.config_for(scenario))
    tables, notices = [], {}
    for arrival_s, port, record in arrivals or arrivals_of(scenario):
        if isinstance(port, str):
            assert isinstance(record, Measurement)
            engine.accept_aid(port, [record], arrival_s)
        elif port == Port.CORRECTIONS:
            engine.accept_base([record], arrival_s)
        else:
            tables.append(engine.accept([record], arrival_s))
        if port == Port.GNSS:
            notices.update({notice.code: notice for notice in engine.take_notices()})
    fixes = join(tables)
    return Trial(scenario, engine, fixes, notices, accuracy.errors(fixes, simulator.truth(scenario)))
