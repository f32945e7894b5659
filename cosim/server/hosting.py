"""Binds a socket, and serves an application on it behind the guards."""

import os
import re
import secrets
import socket
from collections.abc import Mapping
from contextlib import suppress

import uvicorn
from fastapi import FastAPI

from cosim.server.guards import Guard
from scenarios.errors import Finding, InputError

LOOPBACK = "127.0.0.1"
TOKEN_VARIABLE = "COSIM_TOKEN"


def new_token() -> str:
    return secrets.token_urlsafe(24)


def chosen_token() -> str:
    """From the environment if it is set there, so that a script can know it beforehand."""
    token = os.environ.get(TOKEN_VARIABLE) or new_token()
    if not re.fullmatch(r"[\w.-]{16,}", token, re.ASCII):
        raise InputError(Finding(TOKEN_VARIABLE, "This token is unfit", "Use 16 or more letters and digits."))
    return token


class Listener:
    """It accepts connections from its creation on, so its address can be given out at once."""

    def __init__(self, host: str = LOOPBACK, port: int = 0) -> None:
        if host in ("", "0.0.0.0", "::"):
            remedy = "Give the name or address by which others reach this machine."
            raise InputError(Finding("--host", "Requests must name the server, so it needs one name", remedy))
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._socket = socket.create_server((host, port), family=family)
            # Accepted sockets inherit this. Without it, each answer waits 40 ms for an acknowledgement.
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (OSError, OverflowError, TypeError) as error:
            remedy = "Choose another --port, or 0 for any that is free."
            raise InputError(
                Finding(f"{host}:{port}", f"The server cannot listen here ({error})", remedy)
            ) from None
        name = f"[{host}]" if ":" in host else host.lower()
        self.address = f"http://{name}:{self._socket.getsockname()[1]}"
        self._hosts = {name, "localhost", LOOPBACK, "[::1]"}
        self._server: uvicorn.Server | None = None

    def link(self, token: str) -> str:
        return f"{self.address}/?token={token}"

    def serve(self, app: FastAPI, roles: Mapping[str, str]) -> None:
        """Until Ctrl-C, or `stop` from another thread."""
        config = uvicorn.Config(
            Guard(app, roles, self._hosts),
            lifespan="off",
            ws="none",
            log_level="error",
            access_log=False,
            proxy_headers=False,
            limit_concurrency=500,
            timeout_keep_alive=600,  # A controller may think for long between two requests.
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(config)
        with self._socket, suppress(KeyboardInterrupt):
            self._server.run([self._socket])

    def stop(self) -> None:
        if self._server is not None:
            self._server.should_exit = True
