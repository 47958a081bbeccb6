"""The benchmark's cases for labels and for the Gaussian threshold."""

import numpy as np
import pytest

from napari_neighfilt import benchmark
from napari_neighfilt.benchmark.images import input_for
from napari_neighfilt.benchmark.implementations.base import Workload
from napari_neighfilt.benchmark.implementations.skimage_peer import ScikitImage
from napari_neighfilt.benchmark.work import parse

GROWTH = "maximum radius=(2 4) footprint=ellipsoid each_label=true"


@pytest.mark.parametrize(
    ("line", "call"),
    [(GROWTH, "expand_labels"), ("local_threshold radius=6 method=gaussian", "threshold_local")],
)
def test_only_scikit_image_does_the_same_work(line, call):
    protocol = benchmark.protocol(
        "peers",
        filters=line,
        implementations="neighfilt scikit-image scipy",
        **{"types": "float32", "sizes": "40x30", "warmup": 0, "runs": 1},
    )
    ours, theirs, scipy = benchmark.run(protocol)
    assert (ours.status, theirs.status, scipy.status) == ("timed", "timed", "unsupported")
    assert call in theirs.note
    assert theirs.difference == 0


def test_expand_labels_covers_the_same_pixels():
    (work,) = parse(GROWTH)
    labels = input_for(work, np.ones((90, 120), "uint16"))
    workload = Workload(work, labels, False, 1)
    (route,) = ScikitImage().routes(workload)
    assert len(np.unique(labels)) > 5
    np.testing.assert_array_equal(route.result(labels) != 0, workload.expected != 0)
