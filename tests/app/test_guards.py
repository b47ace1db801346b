"""Who may use the app, and what a dropped scenario may read."""

import asyncio
import io
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from starlette.applications import Starlette
from starlette.responses import PlainTextResponse
from starlette.routing import Route, WebSocketRoute

from assess.app.guard import Guard
from assess.app.launch import _listening
from assess.app.workspace import Workspace
from assess.errors import InputError
from support import CATCH, DATA, INDICES, write_scenario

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


@pytest.fixture
def files():
    with Workspace() as files:
        yield files


def dropped(files, folder, texts, settings=None, is_whole=False):
    for place, text in enumerate(texts.values()):
        (folder / f"upload-{place}").write_text(text, "utf-8")
    return files.upload(
        [(name, folder / f"upload-{place}") for place, name in enumerate(texts)], settings or {}, is_whole
    )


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
def test_a_dropped_scenario_cannot_read_outside_its_folder(line, files, tmp_path):
    write_scenario(tmp_path)
    (tmp_path / "other.csv").write_text(INDICES, "utf-8")
    scenario = DATA + line.format(outside=tmp_path.as_posix())
    settings = dropped(files, tmp_path, {"s.toml": scenario, "catch.csv": CATCH, "indices.csv": INDICES})
    with pytest.raises(InputError, match=r"lies outside the files|cannot be used here"):
        files.run(settings)


def test_a_files_name_cannot_place_it_elsewhere(files, tmp_path):
    dropped(files, tmp_path, {"../../catch.csv": CATCH, "..\\indices.csv": INDICES})
    assert files.tables == ["catch.csv", "indices.csv"]
    for name in ("..", "nul.csv"):
        with pytest.raises(InputError, match="cannot name a file"):
            dropped(files, tmp_path, {name: CATCH})


def test_a_misspelt_prior_is_refused_and_new_files_do_not_inherit_priors(files, tmp_path):
    texts = {"s.toml": DATA + "[priors]\nrr = 0.3", "catch.csv": CATCH, "indices.csv": INDICES}
    with pytest.raises(InputError, match='"rr"'):
        files.run(settings := dropped(files, tmp_path, texts))
    other = dropped(files, tmp_path, {"cod.csv": INDICES, "landings.csv": CATCH}, settings)
    assert other == {"data": {"catch": "landings.csv", "indices": "cod.csv"}}


def test_a_second_stock_is_not_mixed_with_the_first_and_a_file_of_errors_joins_it(files, tmp_path):
    first = dropped(files, tmp_path, {"a_cpue.csv": INDICES}, dropped(files, tmp_path, {"a.csv": CATCH}))
    assert first["data"] == {"catch": "a.csv", "indices": "a_cpue.csv"}
    second = dropped(files, tmp_path, {"b_catch.csv": CATCH, "b_cpue.csv": INDICES}, first, is_whole=True)
    third = dropped(files, tmp_path, {"se.csv": INDICES}, second | {"seed": 5}, is_whole=True)
    assert third == {
        "seed": 5,
        "data": {"catch": "b_catch.csv", "indices": "b_cpue.csv", "standard_errors": "se.csv"},
    }


def test_a_workbooks_sheets_are_told_apart(files, tmp_path):
    with pd.ExcelWriter(book := tmp_path / "cod.xlsx") as writer:
        for title, text in (("Index", INDICES), ("Catch", CATCH)):
            pd.read_csv(io.StringIO(text)).to_excel(writer, sheet_name=title, index=False)
    assert files.run(files.upload([(book.name, book)], {})).stock.series == ["survey a", "survey b"]
    assert files.offered == ["cod.xlsx#Index", "cod.xlsx#Catch"]
