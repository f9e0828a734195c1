"""Simulated drives, taken through the smoother without being written to files."""

from navd._bench.simulator import config_for, truth
from navd._bench.trial import Trial, arrivals_of
from navd._engine.engine import Engine
from navd._evaluation.accuracy import errors
from navd._model.fixes import join
from navd._model.sources import Port
from navd._replay.process import process
from navd._replay.progress import Progress


class Played:
    """Stands in for a Drive."""

    paths = ()

    def __init__(self, arrivals):
        self._arrivals = list(arrivals)

    def replay(self, engine):
        return self._fixes(engine), Progress()

    def _fixes(self, engine):
        for arrival_s, port, record in self._arrivals:
            if isinstance(port, str):
                engine.accept_aid(port, [record], arrival_s)
            elif port == Port.CORRECTIONS:
                engine.accept_base([record], arrival_s)
            else:
                yield engine.accept([record], arrival_s)


def forward_and_smoothed(scenario, config=None, arrivals=None):
    """Two trials."""
    engine, first = Engine(config or config_for(scenario)), []
    tables, _ = process(
        Played(arrivals or arrivals_of(scenario)),
        engine,
        smooth=True,
        on_forward=lambda fixes: first.append(fixes.copy()),
    )
    last, true = list(tables), truth(scenario)
    notices = {notice.code: notice for notice in engine.take_notices()}
    return [Trial(scenario, engine, each, notices, errors(each, true)) for each in map(join, (first, last))]
