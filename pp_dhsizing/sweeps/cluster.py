"""Running the cases of a sweep on a Dask cluster. Dask is optional, and imported late."""

import pickle
import sys
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from pp_dhsizing.errors import InputError
from pp_dhsizing.study import Study
from pp_dhsizing.sweeps.case import Finished, Job, Result, failure, run_case

CONNECT_SECONDS = 10.0
FIRST_WORKER_SECONDS = 60.0


def is_dask(executor: Any) -> bool:
    """Whether it is a Client, or what its `get_executor` returns."""
    distributed = sys.modules.get("distributed")
    client = getattr(executor, "_client", executor)
    return distributed is not None and isinstance(client, distributed.Client)


def run(job: Job, studies: list[Study], executor: Any) -> Finished:
    import distributed

    client = getattr(executor, "_client", executor)
    if client.status != "running":
        raise InputError("The Dask client is not connected. Make a new one.")
    # An executor may be tied to certain workers or resources.
    options = getattr(executor, "_kwargs", {}) | {"pure": False}
    name = uuid.uuid4().hex
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # A task, because scattered data would be lost with the worker that holds it.
        shared = client.submit(_unpack, pickle.dumps(job), key=f"net-{name}", **options)
    futures = []
    try:
        for position, study in enumerate(studies):
            key = f"case-{name}-{position}"
            futures.append(client.submit(_run, shared, pickle.dumps(study), key=key, **options))
        positions = {future.key: position for position, future in enumerate(futures)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = Result(
                    "failed",
                    "Each Dask worker that ran this case died. See their logs and memory limits.",
                )
            except ImportError as error:
                result = failure(error, "Install pp_dhsizing on the Dask scheduler and workers")
            except CancelledError:
                result = Result("failed", "Dask cancelled the case, or its scheduler went away.")
            except Exception as error:
                result = failure(error, "The Dask cluster failed")
            # Otherwise the cluster would compute it again if its worker died.
            future.release()
            yield positions.pop(future.key), result
    finally:
        # The scheduler may be gone.
        with suppress(Exception):
            client.cancel([shared, *(each for each in futures if not each.done())])


def _unpack(job: bytes) -> Any:
    return pickle.loads(job)


def _run(job: Job, study: bytes) -> Result:
    return run_case(job, pickle.loads(study))


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`, once that has a worker."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install "pp_dhsizing[dask]"'
        ) from None
    remedy = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
    if not address.strip():
        raise InputError(f"--scheduler is empty. {remedy}")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(f"No Dask scheduler answers at {address}. {remedy}") from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f'--scheduler "{address}" cannot be used ({error}). {remedy}') from None
    try:
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {address} has no workers. Start some with "
                f"`dask worker {address} --nworkers auto --nthreads 1`."
            ) from None
        yield client
    finally:
        client.close()
