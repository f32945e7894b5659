"""What a worker of the local cluster runs as it starts."""

import threading

from tqdm import tqdm  # type: ignore[import-untyped]


def dask_setup(worker: object) -> None:
    """mosaik's hidden progress bar would lock with a semaphore, which a worker that is stopped leaks."""
    tqdm.set_lock(threading.RLock())
