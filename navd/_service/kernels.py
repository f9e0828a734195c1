"""Getting the kernels ready before the first byte is read, so that none compiles while a fix waits."""

from _navd_kernels.cache import cache_directory
from _navd_kernels.loading import runs_without_compiling
from _navd_kernels.workers import fill_cache
from navd._engine.warmup import warm_up, warm_ups
from navd._model.config import Config
from navd._service.log import log
from navd._service.notify import Notifier


def load_kernels(config: Config, notifier: Notifier) -> None:
    if runs_without_compiling(lambda: warm_up(config)):
        return
    notifier.status("Compiling kernels")
    log.info(
        f"Compiling kernels into {cache_directory()}. It can take a minute, once for each version.",
        code="compiling",
    )
    fill_cache(warm_ups(config))
    warm_up(config)
