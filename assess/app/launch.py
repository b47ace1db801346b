"""Serve the app on the loopback address."""

import secrets
import socket
import webbrowser
from functools import partial
from pathlib import Path

import uvicorn
from shiny import App
from starlette.applications import Starlette
from starlette.routing import Mount

from assess.errors import InputError

from .desk import serve_session
from .frame import STATIC, page
from .guard import Guard
from .workspace import Workspace


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError):
        raise InputError(
            f"Port {port} cannot be used. Choose another with --port, or leave that out."
        ) from None


def launch(scenario: Path | None, port: int, opens_browser: bool) -> None:
    """Until Ctrl-C. A `port` of zero takes any that is free."""
    if scenario:
        with Workspace() as trial:  # so that a refusal shows in the terminal
            trial.open(scenario)
    listener, token = _listening(port), secrets.token_urlsafe(24)
    port = listener.getsockname()[1]
    app = App(page(), partial(serve_session, scenario), static_assets={"/static": STATIC})
    guarded = Guard(Starlette(routes=[Mount(f"/{token}", app)]), port, token)
    address = f"http://127.0.0.1:{port}/{token}/"
    print(f"The app is at {address}\nPress Ctrl-C to stop it.", flush=True)
    if opens_browser:
        webbrowser.open(address)
    config = uvicorn.Config(guarded, log_level="warning", timeout_graceful_shutdown=2, proxy_headers=False)
    uvicorn.Server(config).run([listener])
