"""The console's server on urban148, with ten viewers that poll as the page does."""

import threading
import time
from collections.abc import Iterator
from pathlib import Path

import httpx
import numpy as np

from benchmarks.measuring import Figure, runpp_seconds, seconds
from tests.servers import as_command

_TRANSFER = {"command": {"switches": {"20-33": True, "12-16": False}}}


def console(folder: Path) -> Iterator[Figure]:
    yardstick = runpp_seconds()
    with as_command("train", "evening-overload", "--port", 0, "--no-browser", "--out", folder) as (_, link):
        address, token = link.split("/?token=")
        waits: list[float] = []
        over = threading.Event()

        def connect() -> httpx.Client:
            return httpx.Client(
                base_url=address, headers={"Authorization": f"Bearer {token}"}, trust_env=False, timeout=60
            )

        def view() -> None:
            with connect() as viewer:
                known = ""
                while not over.wait(0.3):
                    began = time.perf_counter()
                    known = viewer.get("/api/state", params={"known": known}).json()["stamp"]
                    waits.append(time.perf_counter() - began)

        viewers = [threading.Thread(target=view) for _ in range(10)]
        with connect() as desk:
            for viewer in viewers:
                viewer.start()
            try:
                previews = [
                    seconds(lambda: desk.post("/api/preview", json=_TRANSFER).raise_for_status())
                    for _ in range(40)
                ]
                waits.clear()
                desk.post(
                    "/api/exercise", json={"name": "missed-front"}
                ).raise_for_status()  # It plans a day.
                for _ in range(30):
                    desk.post("/api/advice").raise_for_status()
            finally:
                over.set()
                for viewer in viewers:
                    viewer.join()
    yield Figure("Median preview over HTTP, in plain runpp calls", float(np.median(previews)) / yardstick, 3)
    yield Figure("A viewer's wait while the optimiser works: median, ms", 1000 * float(np.median(waits)))
    yield Figure("  longest, ms", 1000 * max(waits), 1000)
