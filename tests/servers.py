"""Our servers on loopback: in a thread, or as the command's own process."""

import re
import subprocess
import sys
import threading
from contextlib import contextmanager

from cosim.server.hosting import Listener


@contextmanager
def in_thread(app, roles):
    listener = Listener()
    thread = threading.Thread(target=listener.serve, args=(app, roles), daemon=True)
    thread.start()
    try:
        yield listener
    finally:
        listener.stop()
        thread.join(10)


@contextmanager
def as_command(*arguments, links=1):
    """Gives the process and the addresses that it printed."""
    command = [sys.executable, "-m", "cosim", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, *(re.search(r"http\S+", process.stdout.readline())[0] for _ in range(links))
        finally:
            process.terminate()
