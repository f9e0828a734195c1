"""The engine in the daemon's place, on simulated time: no ports, no clock and no waiting."""

from collections.abc import Iterable, Iterator

from _navd_kernels.tables import Table
from navd._bench.player.criteria import Transcript
from navd._bench.player.faults import Event, Plug
from navd._engine.engine import Engine
from navd._model.config import Config
from navd._model.messages import Status


def publications(engine: Engine, events: Iterable[Event]) -> Iterator[tuple[float, Table | Status]]:
    """Fixes as they are made, and a status once a second."""
    tick_s = 0.5
    for event in events:
        while tick_s <= event.arrival_s:
            yield tick_s, engine.status(tick_s)
            engine.take_notices()
            engine.commands(tick_s)
            tick_s += 1.0
        if isinstance(event, Plug):
            engine.port_changed(event.port, event.plugged)
        elif len(fixes := engine.feed(event.port, event.data, event.arrival_s)):
            yield event.arrival_s, fixes


def run_simulated(config: Config, events: Iterable[Event]) -> Transcript:
    transcript = Transcript()
    for time_s, published in publications(Engine(config), events):
        transcript.add(time_s, published)
    return transcript
