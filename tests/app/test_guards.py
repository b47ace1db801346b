"""Who may use the app, and what a dropped scenario may read."""

import asyncio
import io
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest
from starlette.applications import Starlette
from starlette.responses import PlainTextResponse
from starlette.routing import Route, WebSocketRoute

from assess.app.server import Guard, _listening
from assess.app.work import WorkFolder
from assess.data import limits
from assess.errors import InputError
from support import CATCH, DATA, INDICES, write_scenario
from support.app import dropped

OWN = {"host": "127.0.0.1:8000"}


def answer(kind, path, headers):
    """The status of a request, or the first message to a websocket. No socket is opened."""

    async def accept(socket):
        await socket.accept()

    routes = [
        Route("/{rest:path}", lambda _: PlainTextResponse("in")),
        WebSocketRoute("/{rest:path}", accept),
    ]
    scope = {"type": kind, "path": path, "method": "GET", "query_string": b""}
    scope["headers"], sent = [(key.encode(), value.encode()) for key, value in headers.items()], []

    async def receive():
        return {"type": "websocket.connect"}

    async def send(message):
        sent.append(message)

    with ThreadPoolExecutor(1) as thread:  # another test's browser may hold this thread's loop
        thread.submit(
            asyncio.run, Guard(Starlette(routes=routes), 8000, "secret")(scope, receive, send)
        ).result()
    return sent[0].get("status", sent[0]["type"])


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/secret/", OWN, 200),
        ("/secret/x", {"host": "localhost:8000", "origin": "http://localhost:8000"}, 200),
        ("/", OWN, 403),
        ("/secre/", OWN, 403),
        ("/sécret/secret/", OWN, 403),
        ("/secret/", {"host": "other.example:8000"}, 403),
        ("/secret/", {}, 403),
        ("/secret/", OWN | {"origin": "http://other.example"}, 403),
        ("/secret/", OWN | {"origin": "http://127.0.0.1:8001"}, 403),
        ("/secret/", OWN | {"origin": "null"}, 403),
        ("/secret/", OWN | {"content-length": "100000001"}, 413),
        ("/secret/", OWN | {"transfer-encoding": "chunked"}, 413),
    ],
)
def test_only_its_own_pages_with_the_token_get_in(path, headers, status):
    assert answer("http", path, headers) == status
    assert answer("websocket", path, headers) == f"websocket.{'accept' if status == 200 else 'close'}"


def test_it_listens_on_the_loopback_address_and_names_a_port_in_use():
    with _listening(0) as first:
        host, port = first.getsockname()
        assert host == "127.0.0.1"
        with pytest.raises(InputError, match=f"Port {port} cannot be used"):
            _listening(port)


@pytest.mark.parametrize(
    "line",
    [
        'standard_errors = "{outside}/other.csv"',
        'standard_errors = "../other.csv"',
        "standard_errors = '..\\other.csv'",
        'life_table = "C:other.csv"',
        '[priors]\nr = {{ dist = "demography", scenario = "{outside}/stock.toml" }}',
        '[priors]\nr = {{ dist = "demography", scenario = "{outside}" }}',
        'estimated_fleets.x = {{ result = "catch.csv", units_per_catch = 1 }}',
    ],
)
def test_a_dropped_scenario_cannot_read_outside_its_folder(line, folder, tmp_path):
    write_scenario(tmp_path)
    (tmp_path / "other.csv").write_text(INDICES, "utf-8")
    scenario = DATA + line.format(outside=tmp_path.as_posix())
    opened = dropped(folder, {"s.toml": scenario, "catch.csv": CATCH, "indices.csv": INDICES})
    with pytest.raises(InputError, match=r"lies outside the files|cannot be used here"):
        folder.run(opened.work.present)


def test_nor_can_one_of_its_runs(folder, tmp_path):
    (tmp_path / "other.csv").write_text(INDICES, "utf-8")
    scenario = f'{DATA}[runs.a]\ndata.indices = "{tmp_path.as_posix()}/other.csv"'
    opened = dropped(folder, {"s.toml": scenario, "catch.csv": CATCH, "indices.csv": INDICES})
    assert "lies outside the files" in opened.problem and not opened.work.pins


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return {"download.zip": buffer.getvalue()}


@pytest.mark.parametrize("pack", [dict, zipped])
def test_a_files_name_cannot_place_it_elsewhere(pack, folder, tmp_path):
    opened = dropped(folder, pack({"../../catch.csv": CATCH, "..\\indices.csv": INDICES}))
    assert sorted(tmp_path.rglob("*.csv")) == folder.files(opened.work.present)
    assert [path.name for path in folder.files(opened.work.present)] == ["catch.csv", "indices.csv"]
    for name in ("nul.csv", "a:b:c.csv", "x" * 300):
        with pytest.raises(InputError, match="cannot name a file"):
            dropped(folder, pack({name: CATCH}))


def test_a_zip_is_unpacked_within_the_readers_limits(folder, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10**6)
    refused = {
        "holds more than": zipped({"a.csv": "0" * 600_000, "b.csv": "0" * 600_000}),
        "more than 1,000 files": zipped({f"{number}.csv": "" for number in range(1001)}),
        "Two of these files": zipped({"old/catch.csv": CATCH, "new/catch.csv": INDICES}),
        "cannot be unpacked": {"download.zip": zipped({"catch.csv": CATCH})["download.zip"][:-30]},
    }
    for message, files in refused.items():
        with pytest.raises(InputError, match=message):
            dropped(folder, files)
    assert not list(folder.path.glob("data/*"))


def test_the_folder_is_for_one_app_and_never_one_that_holds_other_things(folder, tmp_path):
    with pytest.raises(InputError, match="Another app is using"):
        WorkFolder(folder.path)
    with pytest.raises(InputError, match="holds other files"):
        WorkFolder(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_a_folder_that_others_could_read_is_closed_to_them(tmp_path):
    tmp_path.chmod(0o755)
    WorkFolder(tmp_path).close()
    assert tmp_path.stat().st_mode & 0o777 == 0o700
