"""One case of a sweep, as any worker runs it."""

import logging
import os
import tempfile
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from pp_dhsizing.api.size import size_network
from pp_dhsizing.core.progress import checkpoint, logger
from pp_dhsizing.core.version import __version__
from pp_dhsizing.errors import CancelledError, InfeasibleError, InputError
from pp_dhsizing.files.paths import existing_file, split_layer
from pp_dhsizing.files.text import MAX_TEXT_BYTES
from pp_dhsizing.network.net import Net
from pp_dhsizing.network.pipeflow import working_copy
from pp_dhsizing.study import Study
from pp_dhsizing.study.paths import paths_of, with_paths
from pp_dhsizing.sweeps.grids import bears_on_sizing
from pp_dhsizing.sweeps.hours import set_peaks

_SEGMENT_COLUMNS = ["kind", "road_class", "length_m", "parallel_to", "dn", "std_type"]
# The cases share one net's tables, which pandas does not guard, so threads take turns.
_ONE_AT_A_TIME = threading.Lock()


class File(NamedTuple):
    """A table that a study names, as it travels to the workers."""

    name: str
    sheet: str | None
    content: bytes


@dataclass(frozen=True, repr=False, eq=False)
class Job:
    """What all cases share: the net, and the `files` by their paths as the studies give them."""

    net: Net
    files: dict[str, File]
    hours_move_peaks: bool = False
    version: str = __version__


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a case. `segments` is indexed by segment, and None unless it was sized."""

    status: Literal["sized", "infeasible", "invalid", "failed"]
    error: str | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    segments: pd.DataFrame | None = None


class Batch:
    """The cases of a sweep that are `waiting`, and the `results` so far, each under its key."""

    def __init__(self, job: Job, studies: dict[str, Study]) -> None:
        self.job, self.waiting = job, deque(studies.items())
        self.results: dict[str, Result] = {}
        self._total, self._failed = len(studies), 0

    def add(self, key: str, result: Result) -> None:
        """Keep a result, and report the progress."""
        self.results[key] = result
        self._failed += result.error is not None
        failures = f", {self._failed:,} without a design" if self._failed else ""
        logger.info("Cases done: %s", f"{len(self.results):,} of {self._total:,}{failures}")
        self.checkpoint()

    def checkpoint(self) -> None:
        checkpoint(len(self.results) / self._total)


def failure(error: BaseException, what: str = "The case failed") -> Result:
    """Return the result of a case that ended in an unexpected error."""
    return Result("failed", f"{what}: {type(error).__name__}: {error}".removesuffix(": "))


def run_case(job: Job, study: Study) -> Result:
    """Return the result of sizing a copy of the net; any error becomes part of it."""
    if job.version != __version__:
        return Result(
            "failed",
            f"The worker has pp_dhsizing {__version__}. Install {job.version} there.",
        )
    try:
        with _ONE_AT_A_TIME, _without_stage_logs(), _with_copied_files(study, job.files) as local:
            net = working_copy(job.net)
            if job.hours_move_peaks:
                set_peaks(net, study.demand.full_load_hours)
            design = size_network(net, local)
        segments = pd.DataFrame(design.segments).set_index("segment")
        return Result("sized", None, design.summary, segments.filter(_SEGMENT_COLUMNS))
    except InfeasibleError as error:
        return Result("infeasible", str(error))
    except InputError as error:
        return Result("invalid", str(error))
    except CancelledError:
        raise
    except Exception as error:
        logger.debug("A case of the sweep failed", exc_info=True)
        return failure(error)


def read_files(studies: Iterable[Study]) -> dict[str, File]:
    """Return the catalogues and profiles that the studies name, for workers that lack them."""
    files = {}
    for path in {path for study in studies for path in _paths(study)}:
        # A file that cannot be read is left for the cases that need it to report.
        with suppress(InputError, OSError):
            file, sheet = split_layer(path)
            content = existing_file(file, max_bytes=MAX_TEXT_BYTES).read_bytes()
            files[path] = File(file.name, sheet, content)
    return files


def _paths(study: Study) -> list[str]:
    """Return the paths of the study's files that sizing reads, each once."""
    return list(dict.fromkeys(path for key, path in paths_of(study) if bears_on_sizing(key)))


@contextmanager
def _with_copied_files(study: Study, files: dict[str, File]) -> Iterator[Study]:
    """Yield the study, pointed at temporary copies of its files.

    The copies keep their names, as products are named after their catalogue. Errors name the
    originals.
    """
    paths = [path for path in _paths(study) if path in files]
    if not paths:
        yield study
        return
    with tempfile.TemporaryDirectory(prefix="pp-dhsizing-") as scratch:
        copies, folders = {}, {}
        for number, path in enumerate(paths):
            file, folder = files[path], Path(scratch).resolve() / str(number)
            folder.mkdir()
            (folder / file.name).write_bytes(file.content)
            copies[path] = str(folder / file.name) + (f":{file.sheet}" if file.sheet else "")
            folders[f"{folder}{os.sep}"] = path.rpartition(file.name)[0]
        try:
            yield with_paths(study, lambda _, path: copies.get(path, path))
        except InputError as error:
            message = str(error)
            for copy, original in folders.items():
                message = message.replace(copy, original)
            raise InputError(message) from error


@contextmanager
def _without_stage_logs() -> Iterator[None]:
    """Drop this thread's log of stages, which would drown the progress of the sweep."""
    thread = threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        return record.thread != thread or not hasattr(record, "stage")

    logger.addFilter(passes)
    try:
        yield
    finally:
        logger.removeFilter(passes)
