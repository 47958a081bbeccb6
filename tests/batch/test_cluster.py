"""The same job on a real cluster: two worker processes on loopback."""

import socket

import dask.array as da
import numpy as np
import psutil
import pytest
import tifffile
import zarr
from distributed import Client, LocalCluster
from test_plates import make_plate

import napari_neighfilt as nf
from napari_neighfilt import batch, cli
from napari_neighfilt.engine.control import Monitor
from napari_neighfilt.engine.lazy import blocks

RECIPE = nf.Recipe([{"filter": "median", "radius": [1, 1, 1], "mode": "wrap"}])
VOLUME = np.random.default_rng(1).integers(0, 60000, (48, 64, 80), np.uint16)


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    """Small files, a damaged one, and two that count as large."""
    monkeypatch.setattr(batch.job, "IN_MEMORY_BYTES", VOLUME.nbytes - 1)
    for name in ("SMALL_BYTES", "GOOD_BYTES", "LARGE_BYTES"):
        monkeypatch.setattr(blocks, name, 0)
    folder = tmp_path / "in"
    zarr.create_array(
        folder / "large.zarr", data=VOLUME, chunks=(16, 16, 16), dimension_names=list("zyx")
    )
    options = {"imagej": True, "metadata": {"axes": "ZYX"}, "compression": "zlib"}
    tifffile.imwrite(folder / "large.tif", VOLUME, **options)
    for n in range(3):
        tifffile.imwrite(folder / f"{n}.tif", VOLUME[n : n + 5], **options)
    (folder / "damaged.tif").write_text("no image")
    return folder


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_a_cluster_writes_what_local_threads_write(client, inputs, tmp_path, capsys):
    RECIPE.save(tmp_path / "r.json")
    command = ["apply", str(tmp_path / "r.json"), str(inputs), "-o"]
    assert cli.main([*command, str(tmp_path / "local")]) == 1
    assert cli.main([*command, str(tmp_path / "far"), "--scheduler", client.scheduler.address]) == 1
    assert capsys.readouterr().out.count("5 written, 1 failed") == 2
    assert contents(tmp_path / "far") == contents(tmp_path / "local")
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_plates_fields_are_spread_over_the_workers(client, tmp_path):
    make_plate(plate := tmp_path / "p.zarr")
    settings = batch.Settings(nf.Recipe([{"filter": "median"}, {"filter": "threshold"}]))
    (local,) = batch.run(settings, [plate], tmp_path / "local")
    chunk = plate / "A/2/0/0/c/0/1"
    sound = chunk.read_bytes()
    chunk.write_text("no pixels")
    (far,) = batch.run(settings, [plate], tmp_path / "far", scheduler=client.scheduler.address)
    assert far.status == "failed" and far.notes[0].startswith("A/2/0: ")
    chunk.write_bytes(sound)
    (far,) = batch.run(settings, [plate], tmp_path / "far", scheduler=client.scheduler.address)
    assert far.notes[-1].startswith("3 of its 4 fields") and far.figures == local.figures != ()
    assert contents(tmp_path / "far") == contents(tmp_path / "local")


def test_a_large_image_is_measured_on_the_workers(client, inputs, tmp_path):
    recipe = nf.Recipe([*RECIPE.steps, {"filter": "threshold"}, {"filter": "project"}])
    source, address = inputs / "large.zarr", client.scheduler.address
    (outcome,) = batch.run(batch.Settings(recipe), [source], tmp_path / "out", scheduler=address)
    assert len(outcome.figures) == 1
    np.testing.assert_array_equal(
        zarr.open_array(outcome.target), nf.threshold(RECIPE(VOLUME)).max(0)
    )


def test_lazy_results_compute_on_a_cluster(client):
    lazy = nf.sigma_filter(da.from_array(VOLUME[:4], (2, 32, 32)))
    np.testing.assert_array_equal(client.compute(lazy).result(), nf.sigma_filter(VOLUME[:4]))


def test_a_worker_killed_midway_changes_no_pixel(client, inputs, tmp_path):
    address, pid = next(iter(client.run(lambda: psutil.Process().pid).items()))
    killed_at = []

    def kill_once(share):
        if share > 0.2 and not killed_at:
            psutil.Process(pid).kill()
            killed_at.append(share)

    with Monitor(kill_once).watching():
        (outcome,) = batch.run(
            batch.Settings(RECIPE),
            [inputs / "large.zarr"],
            tmp_path / "out",
            scheduler=client.scheduler.address,
        )
    assert outcome.status == "written", outcome
    assert killed_at[0] < 0.5 and address not in client.nthreads()
    np.testing.assert_array_equal(zarr.open_array(outcome.target), RECIPE(VOLUME))


@pytest.mark.parametrize("victim", ["in/large.zarr", "out"])
def test_a_chunk_lost_midway_fails_the_file(client, inputs, tmp_path, victim):
    lost = []

    def remove_once(share):
        if share > 0.5 and not lost:
            chunks = (tmp_path / victim).rglob("c/*/*/[0-9]")
            lost.append(min(chunks, key=lambda path: path.stat().st_mtime_ns))
            lost[0].unlink()

    with Monitor(remove_once).watching():
        (outcome,) = batch.run(
            batch.Settings(RECIPE),
            [inputs / "large.zarr"],
            tmp_path / "out",
            scheduler=client.scheduler.address,
        )
    assert outcome.status == "failed" and "no result was written" in outcome.notes[0]
    assert not list((tmp_path / "out").iterdir())


def test_a_scheduler_that_does_not_answer(inputs, tmp_path, monkeypatch):
    monkeypatch.setattr(batch.workers, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ValueError, match="no Dask scheduler answers"):
            batch.run(batch.Settings(RECIPE), [inputs], tmp_path / "out", scheduler=address)


def test_workers_with_another_version_are_refused(client, inputs, tmp_path, monkeypatch):
    monkeypatch.setattr(batch.workers, "__version__", "99")
    with pytest.raises(ValueError, match="needs napari-neighfilt 99"):
        batch.run(batch.Settings(RECIPE), [inputs], tmp_path, scheduler=client.scheduler.address)
