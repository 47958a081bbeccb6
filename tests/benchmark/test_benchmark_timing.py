"""Which calls count, proved with a clock that only the fake implementations move."""

import numpy as np
import pytest

from napari_neighfilt import benchmark
from napari_neighfilt.benchmark.implementations import IMPLEMENTATIONS
from napari_neighfilt.benchmark.implementations.base import Implementation, Route
from napari_neighfilt.engine.control import get_threads


class FakeClock:
    now = 0

    def __call__(self):
        return self.now


@pytest.fixture
def fake(monkeypatch):
    """Make a benchmark whose implementation takes ``cost(call number, image)`` ms a call."""

    def make(*costs, name="neighfilt", **changes):
        clock, calls = FakeClock(), []

        def route(index, cost):
            def call(image):
                calls.append(image.shape)
                clock.now += round(1e6 * cost(len(calls), image))
                return image.copy()

            return Route(f"route {index}", call)

        class Fake(Implementation):
            def routes(self, workload):
                clock.now += 10**12  # setting up is never timed
                return [route(*each) for each in enumerate(costs)]

        monkeypatch.setitem(IMPLEMENTATIONS, name, lambda jar: Fake())
        settings = {"filters": "mean", "types": "uint8", "sizes": "16x8", "source": "noisy"}
        protocol = benchmark.protocol("imagej", **settings | changes, implementations=name)
        return benchmark.Benchmark(protocol, clock), calls

    return make


@pytest.mark.parametrize("warmup, counted", [(0, (2, 3, 4)), (1, (3, 4, 5)), (5, (7, 8, 9))])
def test_neither_the_compiling_call_nor_the_warm_up_counts(fake, warmup, counted):
    run, calls = fake(lambda number, image: number, warmup=warmup, runs=3)
    (measurement,) = run
    assert measurement.times == counted
    assert len(calls) == 1 + warmup + 3
    assert run.progress.share == 1


def test_a_budget_ends_the_runs_but_compiling_does_not_spend_it(fake):
    run, calls = fake(lambda n, image: 5000 if n == 1 else 30, warmup=50, runs=50, budget=0.1)
    assert next(iter(run)).times == (30,) * 4
    assert len(calls) == 1 + 2 + 4


def test_a_slow_peer_is_judged_on_crops_and_gets_no_time(fake):
    run, calls = fake(lambda n, image: image.size / 100, name="scipy", sizes="1000x500", limit=4)
    (measurement,) = run
    assert (measurement.status, measurement.times) == ("too slow", ())
    assert max(map(np.prod, calls)) < 10_000
    assert benchmark.summarise([measurement])[0].median_ms is None


def test_a_peer_within_the_limit_is_timed_whole_by_its_fastest_route(fake):
    costs = (lambda n, image: image.size / 50, lambda n, image: image.size / 100)
    run, _ = fake(*costs, name="scipy", sizes="1000x500", limit=6, warmup=0, runs=2)
    (measurement,) = run
    assert (measurement.times, measurement.note) == ((5000, 5000), "route 1")
    assert measurement.difference > 50  # the fake only copies


def test_cancel_keeps_earlier_cases_and_the_finished_runs(fake):
    def cost(number, image):
        if number == 9:
            run.cancel()
        return number

    run, calls = fake(cost, types="uint8,uint16,rgb", warmup=1, runs=3)
    assert [each.times for each in run] == [(3, 4, 5), (8, 9)]
    assert len(calls) == 9


def test_ctrl_c_keeps_the_finished_runs(fake):
    def cost(number, image):
        if number == 4:
            raise KeyboardInterrupt
        return number

    run, _ = fake(cost, warmup=0, runs=9)
    with pytest.raises(KeyboardInterrupt):
        list(run)
    assert [each.times for each in run.measurements] == [(2, 3)]


def test_a_failure_is_recorded_and_the_run_goes_on(fake):
    run, _ = fake(lambda n, image: 1 / (image.ndim - 2), types="uint8,rgb", warmup=0, runs=1)
    failed, timed = run
    assert (failed.status, failed.times) == ("failed", ())
    assert "ZeroDivisionError" in failed.note
    assert timed.times == (1,)


def test_threads_apply_to_the_run_alone(fake):
    before = get_threads()
    run, _ = fake(lambda n, image: get_threads(), threads=before + 3, warmup=0, runs=1)
    (measurement,) = run
    assert measurement.times == (measurement.case.threads,) == (before + 3,)
    assert get_threads() == before
