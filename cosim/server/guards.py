"""What a request must pass before any route sees it."""

import json
import secrets
from collections.abc import Collection, Mapping
from typing import Any
from urllib.parse import parse_qs

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cosim.errors import RunError
from scenarios.errors import InputError
from simulators.messages import to_json

MAX_REQUEST_BYTES = 2_000_000
PUBLIC = "/assets/"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: "
    "blob:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Json(JSONResponse):
    """Any of our messages, as strict JSON."""

    def render(self, content: Any) -> bytes:
        return json.dumps(to_json(content), allow_nan=False, separators=(",", ":")).encode()


class Guard:
    """`roles` gives the role of each token, which routes find in `request.state.role`.

    The Host check stops a web page that rebinds its own name to this machine, and the Origin check one that
    posts to it.
    """

    def __init__(self, app: ASGIApp, roles: Mapping[str, str], hosts: Collection[str]) -> None:
        self._app, self._roles, self._hosts = app, roles, hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal, body = self._refusal(scope), b""
        while refusal is None:
            message = await receive()
            body += message.get("body", b"")
            if len(body) > MAX_REQUEST_BYTES:
                refusal = 413, f"The request has more than {MAX_REQUEST_BYTES:,} bytes."
            elif message["type"] == "http.disconnect":
                return
            elif not message.get("more_body"):
                break
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        challenge = {"WWW-Authenticate": "Bearer"} if refusal and refusal[0] == 401 else None
        app = self._app if refusal is None else Json({"detail": refusal[1]}, refusal[0], challenge)
        await app(scope, replay, send_with_headers)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        if (host if host.endswith("]") else host.rsplit(":", 1)[0]) not in self._hosts:
            return 403, "The Host header does not name this server. Use the address that it printed."
        if headers.get("origin", f"http://{host}").lower() != f"http://{host}":
            return 403, "Requests from other sites are refused."
        scheme, _, token = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            query = parse_qs(scope["query_string"].decode("latin-1")) if scope["method"] == "GET" else {}
            token = query.get("token", [""])[0]
        given = token.encode(errors="replace")
        roles = [role for known, role in self._roles.items() if secrets.compare_digest(known.encode(), given)]
        if not roles and not scope["path"].startswith(PUBLIC):
            return 401, "Send the token from the server's address as the header Authorization: Bearer TOKEN."
        scope.setdefault("state", {})["role"] = roles[0] if roles else None
        return None


def new_app(**options: Any) -> FastAPI:
    """Every error is answered with {"detail": sentences}. FastAPI's documentation pages need a CDN."""
    app = FastAPI(docs_url=None, redoc_url=None, default_response_class=Json, **options)

    @app.exception_handler(RequestValidationError)
    def malformed(_: Request, error: RequestValidationError) -> Json:
        problems = (f"{'.'.join(map(str, p['loc']))[:200]}: {p['msg']}." for p in error.errors()[:20])
        return Json({"detail": " ".join(problems)}, 422)

    app.add_exception_handler(InputError, lambda _, error: Json({"detail": str(error)}, 422))
    app.add_exception_handler(RunError, lambda _, error: Json({"detail": str(error)}, 409))
    return app
