"""The app, served by its own command, and a page of it in Chromium."""

import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
LAPTOP = {"width": 1366, "height": 768}


@contextmanager
def served(work, *arguments, is_killed=False):
    """Gives the address that it prints."""
    command = [sys.executable, "-m", "assess", "app", "--no-browser", *map(str, ["--work", work, *arguments])]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.kill() if is_killed or sys.platform == "win32" else process.send_signal(signal.SIGINT)
            try:
                process.wait(20)
            finally:
                process.kill()


@contextmanager
def opened(address):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(viewport=LAPTOP)
        page.set_default_timeout(90_000)
        page.requested, page.errors = [], []
        page.on("request", lambda request: page.requested.append(request.url))
        page.on("pageerror", lambda error: page.errors.append(error))
        page.goto(address)
        page.wait_for_selector("#banner [data-state]")
        yield page


def wait_for(page, state):
    return page.wait_for_selector(f"#banner [data-state={state}]").inner_text()


def show(page, tab, awaited):
    page.get_by_role("tab", name=tab).click()
    return page.wait_for_selector(awaited)


def type_in(page, field, text):
    page.fill(field, text)
    page.press(field, "Tab")


def dropped(folder, texts, is_whole=False):
    """Into a `WorkFolder`, which then takes the step."""
    from assess.app import opening

    uploads = folder.path.with_name("uploads")
    uploads.mkdir(exist_ok=True)
    for place, text in enumerate(texts.values()):
        (uploads / str(place)).write_bytes(text.encode() if isinstance(text, str) else text)
    opened = opening.dropped(
        folder, [(name, uploads / str(place)) for place, name in enumerate(texts)], is_whole
    )
    folder.record(opened.work)
    return opened


def edit(folder, kind, key, value):
    from assess.app.edits import EDITS

    settings = deepcopy(folder.work.present.settings)
    EDITS[kind](settings, key, value)
    folder.record(replace(folder.work, present=replace(folder.work.present, settings=settings)))
