"""The helper threads."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

from napari_neighfilt.engine import workers


def test_callers_that_race_start_no_more_helpers_than_one_would(monkeypatch):
    monkeypatch.setattr(workers, "_helpers", [])
    monkeypatch.setattr(workers, "_serve", lambda calls: None)
    monkeypatch.setattr(workers, "_calls", workers.SimpleQueue())
    start = threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: (start(self), time.sleep(0.01)))
    together = threading.Barrier(6)

    def call(_):
        together.wait()
        workers.offer(lambda: None, 3)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(call, range(6)))
    assert len(workers._helpers) == 3
