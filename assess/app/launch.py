"""Take the folder of work, and serve the app on the loopback address."""

import hashlib
import os
import secrets
import socket
import webbrowser
from contextlib import closing, suppress
from functools import partial
from itertools import count
from pathlib import Path

import uvicorn
from shiny import App
from starlette.applications import Starlette
from starlette.routing import Mount

from assess.errors import InputError

from .frame import STATIC, page
from .guard import Guard
from .meeting import Meeting
from .opening import own_scenario
from .session import serve_session
from .work import InUse, WorkFolder

USUAL_FOLDER = "app-work"


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError):
        raise InputError(
            f"Port {port} cannot be used. Choose another with --port, or leave that out."
        ) from None


def _work_folder(given: Path | None) -> WorkFolder:
    """If none is given, a second app takes a second folder."""
    numbers = count(1)
    while not given:
        with suppress(InUse):
            return WorkFolder(Path(USUAL_FOLDER + f"-{(number := next(numbers))}" * (number > 1)))
    return WorkFolder(given)


def start_from(folder: WorkFolder, scenario: Path) -> str:
    """Gives a remark. The same command again comes back to the work, unless the scenario or its data have changed."""
    opened = own_scenario(folder, scenario)
    if (origin := hashlib.sha256(repr(opened.work).encode()).hexdigest()) == folder.origin:
        is_changed = opened.work != folder.work
        return (
            f"This is your work as you left it. Drop in {scenario.name} to start from it again." * is_changed
        )
    earlier = " Undo brings back your earlier work." * bool(folder.work.present.settings)
    folder.origin = origin
    folder.record(opened.work)
    return (opened.remark + earlier).strip()


def launch(scenario: Path | None, port: int, opens_browser: bool, work: Path | None = None) -> None:
    """Until Ctrl-C. A `port` of zero takes any that is free."""
    os.umask(0o077)
    listener, token, folder = _listening(port), secrets.token_urlsafe(24), _work_folder(work)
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
