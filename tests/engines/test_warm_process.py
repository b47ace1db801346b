"""The process that works on only the newest request."""

import os
import time
from functools import partial

import pytest

from assess.engines.warm_process import Failed, Newest


def test_a_newer_request_stops_an_older_and_the_process_outlives_any_failure(tmp_path):
    worker, started = Newest(int), tmp_path / "started"
    try:
        first = worker.submit(os.getpid).result(60)
        endless = worker.submit(partial(exec, f"open({str(started)!r}, 'w').close()\nwhile True: pass"))
        while not started.exists():
            time.sleep(0.01)
        assert worker.submit(os.getpid).result(60) == first
        assert endless.cancelled()
        with pytest.raises(Failed, match="invalid literal"):
            worker.submit(partial(int, "x")).result(60)
        with pytest.raises(Failed, match="has ended"):
            worker.submit(partial(os._exit, 1)).result(60)
        assert worker.submit(os.getpid).result(60) != first
    finally:
        worker.close()
