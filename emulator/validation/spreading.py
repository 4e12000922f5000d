"""Spreading cases over the workers of a Dask scheduler."""

import pickle
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from typing import TypeVar

from firmware_model.errors import DeviceError, InputError, MissingToolError

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 5


def on_cluster(
    address: str, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
) -> Generator[Result, None, None]:
    """`function(shared, item)` for each item, in order. `shared` is sent once."""
    try:
        import cloudpickle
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
