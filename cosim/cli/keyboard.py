"""Steering a paced run from the terminal."""

import os
import sys
import threading
from contextlib import suppress

from cosim.cli.output import print_note
from cosim.loop.pacing import Pacer


def obey_keyboard(pacer: Pacer) -> None:
    """Lines on standard input pause, resume or change the speed."""
    try:
        keyboard = sys.stdin.fileno()
        if os.isatty(keyboard):
            if hasattr(os, "tcgetpgrp") and os.tcgetpgrp(keyboard) != os.getpgrp():
                return  # Reading would stop a background job.
            print_note("Type p to pause, r to resume, or a new speed, and then Enter.")
    except (OSError, ValueError, AttributeError):
        return

    def listen() -> None:
        # Not through sys.stdin, whose lock a waiting thread would hold when the interpreter exits.
        with suppress(OSError):
            while typed := os.read(keyboard, 1024):
                for word in typed.decode(errors="replace").lower().split():
                    _obey(pacer, word)

    threading.Thread(target=listen, daemon=True).start()


def _obey(pacer: Pacer, word: str) -> None:
    try:
        if word in ("p", "pause"):
            pacer.pause()
        elif word in ("r", "resume"):
            pacer.resume()
        else:
            pacer.speed = float(word)
    except ValueError:
        print_note("Type p, r or a speed above 0.")
    else:
        print_note("Paused." if pacer.paused else f"Running at {pacer.speed:g} times real time.")
