"""Serve the app on the loopback address, to the browser that was given the printed address and no other."""

import hashlib
import os
import secrets
import socket
import webbrowser
from contextlib import closing, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import uvicorn
from shiny import App
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.routing import Mount

from assess.data import limits
from assess.errors import InputError

from .meeting import Meeting
from .opening import own_scenario
from .page import STATIC, page, serve_session
from .work import InUse, WorkFolder

HEADERS = {
    "content-security-policy": "default-src 'self' 'unsafe-inline' data:; frame-ancestors 'none'",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}


class Guard:
    """The token leads every path. A cookie would be sent to any other port of this computer too."""

    def __init__(self, app: Any, port: int, token: str) -> None:
        self.app, self.token = app, token
        self.hosts = {f"127.0.0.1:{port}", f"localhost:{port}"}

    def _refusal(self, scope: Any) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        _, token, *_ = f"{scope['path']}/".split("/")
        if (host := headers.get("host")) not in self.hosts or headers.get(
            "origin", f"http://{host}"
        ) != f"http://{host}":
            return 403, "This app answers only its own pages, at the address that assess app printed."
        if not secrets.compare_digest(token.encode(), self.token.encode()):
            return 403, "Use the whole address that assess app printed."
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > limits.FILE_BYTES:
            return (
                413,
                f"This file is over the limit of {limits.FILE_BYTES // 10**6} MB. Is it the right file?",
            )
        return None

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        async def with_headers(message: Any) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        if scope["type"] == "lifespan" or not (refusal := self._refusal(scope)):
            await self.app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse(refusal[1], refusal[0])(scope, receive, with_headers)


USUAL_FOLDER = "app-work"


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError):
        raise InputError(
            f"Port {port} cannot be used. Choose another with --port, or leave that out."
        ) from None


def _work_folder(given: Path | None) -> WorkFolder:
    """Return the folder for the work. If none is given, a second app takes a second folder."""
    numbers = count(1)
    while not given:
        with suppress(InUse):
            return WorkFolder(Path(USUAL_FOLDER + f"-{(number := next(numbers))}" * (number > 1)))
    return WorkFolder(given)


def start_from(folder: WorkFolder, scenario: Path) -> str:
    """Open a scenario, and return a remark.

    The same command again comes back to the work, unless the scenario or its data have changed.
    """
    opened = own_scenario(folder, scenario)
    if (origin := hashlib.sha256(repr(opened.work).encode()).hexdigest()) == folder.origin:
        is_changed = opened.work != folder.work
        return (
            f"This is your work as you left it. Drop in {scenario.name} to start from it again."
            if is_changed
            else ""
        )
    earlier = " Undo brings back your earlier work." if folder.work.present.settings else ""
    folder.origin = origin
    folder.record(opened.work)
    return (opened.remark + earlier).strip()


def launch(scenario: Path | None, port: int, opens_browser: bool, work: Path | None = None) -> None:
    """Serve the app until Ctrl-C. A `port` of zero takes any that is free."""
    os.umask(0o077)
    listener = _listening(port)
    token = secrets.token_urlsafe(24)
    folder = _work_folder(work)
    with closing(Meeting(folder, start_from(folder, scenario) if scenario else "")) as meeting:
        port = listener.getsockname()[1]
        app = App(page(), partial(serve_session, meeting), static_assets={"/static": STATIC})
        guarded = Guard(Starlette(routes=[Mount(f"/{token}", app)]), port, token)
        address = f"http://127.0.0.1:{port}/{token}/"
        print(
            f"The app is at {address}\nYour work is kept in {folder.path}\nPress Ctrl-C to stop.", flush=True
        )
        if opens_browser:
            webbrowser.open(address)
        config = uvicorn.Config(
            guarded, log_level="warning", timeout_graceful_shutdown=2, proxy_headers=False
        )
        uvicorn.Server(config).run([listener])
