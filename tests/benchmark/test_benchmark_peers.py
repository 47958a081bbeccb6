"""Every route of every peer must do the same work as we do."""

import sys
from contextlib import closing

import numpy as np
import pytest

from napari_neighfilt import benchmark
from napari_neighfilt.benchmark.images import Size, make_image
from napari_neighfilt.benchmark.implementations import PEERS, library
from napari_neighfilt.benchmark.implementations.base import Absent, Unsupported, Workload
from napari_neighfilt.benchmark.timing import largest_difference, open_one
from napari_neighfilt.benchmark.work import parse

METHODS = tuple(f"neighfilt-{method}" for method in ("direct", "separable", "fft"))
PLANE, VOLUME = Size(37, 24), Size(13, 11, 9)
# Who has each case for uint8, and how many grey levels may differ: most peers truncate.
ALL = "scipy scikit-image opencv diplib imagej"
CASES = [
    ("mean radius=1", f"{ALL} direct separable fft", 2),
    ("mean radius=2 footprint=disk", f"{ALL} direct fft", 1),
    ("mean radius=(1 2) mode=wrap", "scipy scikit-image opencv diplib direct separable fft", 2),
    ("gaussian sigma=(1 1.5)", f"{ALL} direct separable fft", 2),
    ("convolve kernel=dense3x3 divisor=auto", "scipy opencv diplib imagej direct fft", 1),
    ("correlate kernel=dense7x5 divisor=auto", "scipy opencv diplib imagej direct fft", 1),
    (
        "convolve kernel=[1 0 -3 | 2 0 -6 | 3 0 -9] divisor=9 offset=9 absolute=true",
        "scipy opencv diplib direct separable fft",
        1,
    ),
    ("median radius=1", ALL, 0),
    ("median radius=1 mode=reflect,mirror,wrap,copy,keep", "scipy scikit-image opencv diplib", 0),
    ("median radius=1 mode=constant cval=70", "scipy scikit-image opencv diplib", 0),
    ("median radius=2 footprint=disk", "scipy scikit-image diplib imagej", 0),
    ("percentile radius=2 q=30", "scipy scikit-image diplib", 0),
    ("minimum radius=2 footprint=disk", ALL, 0),
    ("maximum radius=(1 2)", "scipy scikit-image opencv diplib", 0),
    ("top_hat radius=1", ALL, 0),
    ("remove_outliers radius=2 threshold=20 footprint=disk", "imagej", 0),
    ("sigma_filter radius=2 sigma=40", "scikit-image", 1),
    ("unsharp_mask sigma=1.5 amount=0.7", ALL, 1),
    ("snn", "", 0),
    ("rescale low=20 high=200", "scikit-image", 1),
    ("rescale saturated=0,1", "scikit-image", 3),
    ("arithmetic operation=add,multiply,minimum,sqrt value=3", "scikit-image", 0),
    ("project method=max,mean,median,std", "scikit-image", 1e-3),
    ("find_edges", "scipy opencv imagej", 1),
    ("laplacian_of_gaussian sigma=1.5 mode=mirror", "scipy diplib", 0.2),
    ("difference_of_gaussians sigma=1.5 mode=mirror", "scipy opencv", 0.05),
    ("ridges method=frangi mode=mirror", "diplib", 1),
    ("local_threshold radius=3 offset=0.01", "opencv", 0),
    ("local_threshold radius=3 method=niblack,sauvola", "scikit-image", 0),
    ("subtract_background radius=4,12 light=false,true", "imagej", 0),
    ("subtract_background radius=12 method=paraboloid background=true", "imagej", 1),
]


@pytest.fixture(scope="module", params=PEERS + METHODS)
def peer(request):
    try:
        opened = open_one(request.param, benchmark.protocol("peers"))
    except Absent as reason:
        pytest.skip(str(reason))
    with closing(opened):
        yield request.param.removeprefix("neighfilt-"), opened


def differences(opened, work, kind, size=PLANE):
    workload = Workload(work, make_image(None, size, kind), kind == "rgb", 2)
    workload.image.flags.writeable = kind != "float32"
    before = workload.image.copy()
    try:
        routes = opened.routes(workload)
    except Unsupported:
        return {}
    found = {
        r.name: largest_difference(r.result(workload.image), workload.expected) for r in routes
    }
    np.testing.assert_array_equal(workload.image, before)
    return found


def test_same_result(peer):
    name, opened = peer
    for line, having, levels in CASES:
        for work in parse(line):
            for kind in ("uint8", "rgb") if "mode" not in line else ("uint8",):
                found = differences(opened, work, kind)
                assert bool(found) == (name in having.split()), (work, kind)
                assert all(each <= levels for each in found.values()), (work, kind, found)


@pytest.mark.parametrize("kind", ["uint16", "float32"])
def test_same_result_in_other_types(peer, kind):
    name, opened = peer
    for line, _, levels in (CASES[0], CASES[4], CASES[7]):
        found = differences(opened, *parse(line), kind)
        limit = levels if kind == "uint16" else levels * 1e-4
        assert all(each <= limit for each in found.values()), (line, found)
        assert found or name not in ("scipy", "opencv", "diplib", "imagej")


def test_same_result_in_a_volume(peer):
    name, opened = peer
    for line, having, levels in [
        ("median radius=1", "scipy scikit-image diplib", 0),
        ("gaussian sigma=(0.8 1 1.2)", "scipy scikit-image diplib imagej direct separable fft", 3),
        ("minimum radius=(1 2 3) footprint=ellipsoid mode=shrink", "scikit-image imagej", 0),
    ]:
        found = differences(opened, *parse(line), "uint8", VOLUME)
        assert bool(found) == (name in having.split()), line
        assert all(each <= levels for each in found.values()), (line, found)


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_every_peer_also_runs_in_bands_with_the_same_result(peer, threads):
    name, opened = peer
    lines = "subtract_background radius=4,12,40" if name == "imagej" else "median radius=2"
    for work in parse(lines) if name in PEERS else ():
        workload = Workload(work, make_image(None, Size(37, 403), "uint8"), False, threads)
        routes = opened.routes(workload)
        assert sum(r.name.endswith("in bands") for r in routes) == len(routes) / 2 * (threads > 1)
        for route in routes:
            np.testing.assert_array_equal(route.result(workload.image), workload.expected)


def test_opencv_has_its_own_threads_except_in_bands(monkeypatch):
    cv2 = pytest.importorskip("cv2")
    before, seen = cv2.getNumThreads(), []
    monkeypatch.setattr(cv2, "medianBlur", lambda a, ksize: seen.append(cv2.getNumThreads()) or a)
    workload = Workload(*parse("median"), make_image(None, PLANE, "uint8"), False, 3)
    with closing(open_one("opencv", benchmark.protocol("peers"))) as opened:
        for route in opened.routes(workload):
            route.time(workload.image, lambda: 0)
    assert seen == [3, 1, 1, 1]
    assert cv2.getNumThreads() == before


def test_majority_and_fill_nan_differ_only_in_ties(peer):
    name, opened = peer
    labels = np.kron(np.arange(24, dtype=np.uint8).reshape(4, 6), np.ones((6, 6), np.uint8))
    holed = labels.astype(np.float32)
    for image, stray, line, having in [
        (labels, 99, "majority radius=1 footprint=cross mode=shrink", "scikit-image"),
        (holed, np.nan, "fill_nan radius=2 footprint=disk", "imagej"),
    ]:
        image[3::6, 3::6] = stray
        if name == having:
            workload = Workload(*parse(line), image, False, 2)
            for route in opened.routes(workload):
                np.testing.assert_array_equal(route.result(image), workload.expected)


def run_one(name, line="mean", **changes):
    settings = {"types": "uint8", "sizes": "32x20", "warmup": 0, "runs": 2} | changes
    protocol = benchmark.protocol(
        "peers", filters=f"{line} radius=1", implementations=name, **settings
    )
    return benchmark.run(protocol)[0]


def test_a_peer_records_its_call_version_and_difference():
    measurement = run_one("scipy", "variance")
    assert len(measurement.times) == 2
    assert measurement.difference < 0.01
    assert "uniform_filter" in measurement.note and "SciPy" in measurement.versions


def test_steps_without_a_window_are_timed_on_planes_colours_and_volumes():
    lines = ["rescale", "arithmetic operation=add value=3", "threshold", "project", "add_noise"]
    settings = {"types": "uint16,float32,rgb", "sizes": "32x20,12x10x4", "warmup": 0, "runs": 1}
    names = "neighfilt,scikit-image"
    results = benchmark.run(
        benchmark.protocol("peers", filters=lines, implementations=names, **settings)
    )
    for each in results:
        name = each.case.work.filter
        lacking = name == "add_noise" or (name == "threshold" and each.case.dtype == "rgb")
        assert each.times or (lacking and each.implementation == "scikit-image"), each
        assert (each.difference or 0) <= 1, each


def test_what_is_missing_has_a_reason_and_no_time(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "cv2", None)
    monkeypatch.delitem(sys.modules, f"{library.__package__}.opencv_peer", raising=False)
    (tmp_path / "ij.jar").write_text("not a jar")
    found = [
        run_one("opencv"),
        run_one("imagej", imagej=tmp_path / "ij.jar"),
        run_one("scipy", "kuwahara"),
        run_one("neighfilt-fft", "median"),
    ]
    assert [each.status for each in found] == ["absent", "absent", "unsupported", "unsupported"]
    assert all(each.note and not each.times for each in found)


def test_diplib_runs_a_large_kernel_and_its_own_kuwahara():
    pytest.importorskip("diplib")
    protocol = benchmark.protocol(
        "peers",
        filters=["correlate kernel=dense25x25 divisor=auto", "kuwahara radius=2"],
        **{"implementations": "diplib", "types": "uint16", "sizes": "40x30", "runs": 1},
    )
    kernel, kuwahara = benchmark.run(protocol)
    assert kernel.times and kernel.difference <= 1
    assert kuwahara.times and "more boxes" in kuwahara.note


def test_opencv_sets_non_local_means_against_denoise():
    pytest.importorskip("cv2")
    settings = {"types": "uint8,uint16", "sizes": "40x30", "warmup": 0, "runs": 1}
    protocol = benchmark.protocol("peers", filters="denoise", implementations="opencv", **settings)
    results = benchmark.run(protocol)
    assert results and all(each.times and "another method" in each.note for each in results)
