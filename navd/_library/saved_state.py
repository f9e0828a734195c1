"""A replay's use of saved state, for the command and the library alike."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from msgspec.structs import replace

from navd._engine.engine import Engine
from navd._model.config import Config
from navd._model.memory import Memory
from navd._model.messages import Notice
from navd._replay.job import NoPositionError


@contextmanager
def engine_with_state(
    config: Config,
    memory: Memory,
    directory: Path | None,
    warn: Callable[[Notice], None],
    on_loaded: Callable[[Path], None] = lambda _path: None,
) -> Iterator[Engine]:
    """Saved state, if `directory` has any, takes the place of `memory`.

    It is saved only if the drive is read to its end, so that a replay that broke off can be run again.
    """
    if directory is None:
        yield Engine(config, memory)
        return

    from navd._service.state import StateFile

    state = StateFile(directory, config, warn)
    saved = state.load()
    if state.path.exists():
        on_loaded(state.path)
        memory = replace(saved, arrival_origin_gps_s=memory.arrival_origin_gps_s)
    engine = Engine(config, memory)
    try:
        yield engine
    except NoPositionError:  # such a drive may still have left the saved pose behind
        state.save(engine.memory(), wait_s=None)
        raise
    state.save(engine.memory(), wait_s=None)
