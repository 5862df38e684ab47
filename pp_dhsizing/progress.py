"""Long steps announce themselves on a logger; the command line turns that into a spinner."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

logger = logging.getLogger("pp_dhsizing")


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Log the start of a step (record attribute `stage`) and its end (`stage`, `seconds`)."""
    logger.info("%s ...", name, extra={"stage": name})
    start = time.perf_counter()
    yield
    seconds = time.perf_counter() - start
    logger.info("%s took %.2f s", name, seconds, extra={"stage": name, "seconds": seconds})
