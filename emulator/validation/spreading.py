"""Spreading work over threads, or over the workers of a Dask scheduler."""

import pickle
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

import cloudpickle

from firmware_model.errors import DeviceError, InputError, MissingToolError, require_range
from firmware_model.progress import abandoned

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 5
MAX_JOBS = 256


def in_threads(
    jobs: int, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
) -> Generator[Result, None, None]:
    """`function(shared, item)` for each item, in order.

    Threads will do, since simulators and programs are processes, and the emulator lets go of the GIL.
    """
    require_range("The number of jobs", jobs, 1, MAX_JOBS)
    if jobs == 1:
        yield from (function(shared, item) for item in items)
        return
    over = threading.Event()
    with ThreadPoolExecutor(jobs, initializer=abandoned.set, initargs=(over,)) as pool:
        try:
            yield from pool.map(function, [shared] * len(items), items)
        finally:
            over.set()


def on_cluster(
    address: str, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
) -> Generator[Result, None, None]:
    """`function(shared, item)` for each item, in order. `shared` is sent once."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise MissingToolError(
            "A cluster needs Dask; get it with `pip install 'doppler-hil[cluster]'`."
        ) from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address} is no scheduler's address ({error}); write tcp://HOST:PORT.") from None
    except OSError:
        raise DeviceError(f"No Dask scheduler answered at {address}; check that it runs.") from None
    with client:
        try:
            client.wait_for_workers(1, CONNECT_TIMEOUT_S)
        except TimeoutError:
            raise DeviceError(f"The scheduler at {address} has no worker; start one.") from None
        # As bytes, since Dask would take dataclasses and lists apart to look for futures.
        loaded = client.submit(pickle.loads, cloudpickle.dumps(shared), pure=False)
        try:
            for future in [client.submit(function, loaded, item, pure=False) for item in items]:
                yield future.result()
        except (KilledWorker, CancelledError, OSError, ImportError) as error:
            raise DeviceError(
                f"The cluster at {address} failed ({error}); its workers need this release of doppler-hil."
            ) from None
