"""Each format through a run, small and large, read back by other readers."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt import batch
from napari_neighfilt.engine.lazy import blocks
from napari_neighfilt.files import chunk_files, file_cache
from napari_neighfilt.files.tiff import pixels as tiff_pixels
from napari_neighfilt.files.tiff import writing

FLAT = nf.Recipe([{"filter": "median", "radius": 1}])
DEEP = nf.Recipe([{"filter": "median", "radius": [1, 1, 1]}])
LENGTHS = {"T": 2, "Z": 4, "C": 2, "Y": 37, "X": 41, "S": 3, "Q": 5}
NAMES = ["DAPI", "α-tubulin <&>"]
IJ_JAR = Path(os.environ.get("IJ_JAR", "/usr/share/java/ij.jar"))


def noisy(axes, dtype=np.uint16):
    return np.random.default_rng(5).integers(0, 250, [LENGTHS[a] for a in axes]).astype(dtype)


def median(image, axes, over):
    return ndimage.median_filter(image, [3 if a in over else 1 for a in axes], mode="nearest")


def apply(source, recipe=FLAT, **settings):
    output = Path(tempfile.mkdtemp(dir=source.parent))
    (outcome,) = batch.run(batch.Settings(recipe, **settings), [source], output)
    assert outcome.status == "written", outcome
    assert os.listdir(output) == [outcome.target.name]
    return outcome


@pytest.fixture(params=["small", "large"])
def size(request, monkeypatch):
    """Take tiny files down the path of large ones too."""
    if request.param == "large":
        monkeypatch.setattr(batch.job, "IN_MEMORY_BYTES", 0)
        monkeypatch.setattr(chunk_files, "CACHED_BYTES", 0)
        monkeypatch.setattr(file_cache, "SMALL_BYTES", 0)
        for name in ("SMALL_BYTES", "GOOD_BYTES", "LARGE_BYTES"):
            monkeypatch.setattr(blocks, name, 8192)


def hyperstack(path, **options):
    image = noisy("TZCYX")
    metadata = {"axes": "TZCYX", "unit": "7LETTER", "spacing": 0.5, "finterval": 2.5}
    metadata |= {"Labels": NAMES * 8, "Info": "as acquired", "Ranges": (0.0, 9.0, 1.0, 99.0)}
    tifffile.imwrite(path, image, imagej=True, resolution=(4, 5), metadata=metadata, **options)
    path.write_bytes(path.read_bytes().replace(b"7LETTER", rb"\u00B5m"))  # as ImageJ spells µm
    return median(image, "TZCYX", "ZYX")


def ome_tiff(path, **options):
    image = noisy("TCZYX")
    metadata = {"axes": "TCZYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 0.5}
    metadata |= {"TimeIncrement": 2.5, "Channel": {"Name": NAMES}}
    metadata |= {"Plane": {"PositionX": list(range(16))}}
    tifffile.imwrite(path, image, ome=True, metadata=metadata, **options)
    return median(image, "TCZYX", "ZYX")


def ome_zarr(path, version, **options):
    image = noisy("TCZYX")
    axes = [{"name": "t", "type": "time", "unit": "second"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    group = zarr.open_group(path, mode="w", zarr_format=3 if version == "0.5" else 2)
    datasets = []
    for name, step in {"s0": 1, "s1": 2}.items():
        level = image[..., ::step, ::step]
        group.create_array(name, data=level, chunks=(1, 1, 2, 16, 32), **options)
        scale = {"type": "scale", "scale": [2.5, 1, 0.5, 0.2 * step, 0.25 * step]}
        datasets.append({"path": name, "coordinateTransformations": [scale]})
    window = {"min": 0, "max": 255, "start": 0, "end": 255}
    ome = {
        "multiscales": [{"axes": axes, "datasets": datasets}],
        "omero": {"channels": [{"label": n, "color": "00FF00", "window": window} for n in NAMES]},
    }
    if version == "0.4":
        ome["multiscales"][0]["version"] = version
    group.attrs.put(ome if version == "0.4" else {"ome": ome | {"version": version}})
    return median(image, "TCZYX", "ZYX")


def halved(image):
    padded = np.pad(image, [(0, 0)] * (image.ndim - 2) + [(0, 1), (0, 1)], "edge").astype(int)
    return (sum(padded[..., y::2, x::2] for y in (0, 1) for x in (0, 1)) + 2) // 4


@pytest.mark.parametrize(
    "options", [{}, {"byteorder": ">"}, {"compression": "lzw"}, {"truncate": True}], ids=str
)
def test_imagej_hyperstack(tmp_path, size, options):
    expected = hyperstack(tmp_path / "a.tif", **options)
    with tifffile.TiffFile(apply(tmp_path / "a.tif", DEEP).target) as file:
        np.testing.assert_array_equal(file.asarray(), expected, strict=True)
        assert (file.series[0].axes, file.pages[0].resolution) == ("TZCYX", (4, 5))
        assert (file.pages[0].compression != 1) == ("compression" in options)
        with tifffile.TiffFile(tmp_path / "a.tif") as source:
            assert source.imagej_metadata.items() <= file.imagej_metadata.items()


@pytest.mark.parametrize(
    "options",
    [{"bigtiff": True, "byteorder": ">"}, {"compression": "zstd", "tile": (16, 16)}],
    ids=str,
)
def test_ome_tiff(tmp_path, size, options):
    expected = ome_tiff(tmp_path / "a.ome.tif", **options)
    with tifffile.TiffFile(apply(tmp_path / "a.ome.tif", DEEP).target) as file:
        np.testing.assert_array_equal(file.asarray(), expected, strict=True)
        found = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    assert [found[f"PhysicalSize{axis}"] for axis in "XYZ"] == [0.25, 0.2, 0.5]
    assert (found["PhysicalSizeXUnit"], found["TimeIncrement"]) == ("µm", 2.5)
    assert [channel["Name"] for channel in found["Channel"]] == NAMES
    assert [plane["PositionX"] for plane in found["Plane"]] == list(range(16))


def test_slide_with_a_pyramid_and_a_second_series(tmp_path, size, monkeypatch):
    monkeypatch.setattr(tiff_pixels, "MAX_PAGE_BYTES", 0)
    monkeypatch.setattr(writing, "TILE", 16)
    image, label = noisy("YXS", np.uint8), noisy("YX")
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        options = {"tile": (16, 16), "compression": "zlib", "photometric": "rgb"}
        file.write(image, subifds=1, **options)
        file.write(image[::2, ::2], subfiletype=1, **options)
        file.write(label)
    expected = median(image, "YXS", "YX")
    with tifffile.TiffFile(apply(tmp_path / "a.ome.tif").target) as file:
        np.testing.assert_array_equal(file.asarray(), expected, strict=True)
        np.testing.assert_array_equal(file.asarray(level=1), halved(expected.T).T)
        np.testing.assert_array_equal(file.asarray(series=1), median(label, "YX", "YX"))


@pytest.mark.parametrize(
    ("axes", "dtype", "options"),
    [
        ("YX", "float64", {}),
        ("YX", "bool", {}),
        ("YX", "uint8", {"colormap": np.arange(768, dtype="u2").reshape(3, 256)}),
        ("YX", "uint16", {"photometric": "miniswhite"}),
        ("YXS", "uint8", {"photometric": "rgb"}),
        ("ZYXS", "uint16", {"photometric": "rgb"}),
        ("SYX", "uint8", {"photometric": "rgb", "planarconfig": "separate"}),
        ("CZYX", "int64", {"photometric": "minisblack"}),
        ("CZYX", "uint16", {"photometric": "minisblack", "compression": "zlib"}),
        ("QYX", "uint16", {}),
    ],
)
def test_plain_tiff_keeps_shape_type_and_look(tmp_path, size, axes, dtype, options):
    image = noisy(axes, dtype) if dtype != "bool" else noisy(axes) > 99
    resolution = {"resolution": (4e4, 5e4), "resolutionunit": "centimeter"}
    tifffile.imwrite(tmp_path / "a.tif", image, metadata={"axes": axes}, **options, **resolution)
    with tifffile.TiffFile(apply(tmp_path / "a.tif").target) as file:
        np.testing.assert_array_equal(file.asarray(), median(image, axes, "YX"), strict=True)
        assert (file.series[0].axes, file.pages[0].resolution) == (axes, pytest.approx((4e4, 5e4)))
        if "photometric" in options:
            assert file.pages[0].photometric.name.lower() == options["photometric"]
        np.testing.assert_array_equal(file.pages[0].colormap, options.get("colormap"))


@pytest.mark.parametrize(
    ("version", "options"),
    [
        ("0.4", {}),
        ("0.4", {"compressors": None}),
        ("0.5", {"compressors": None}),
        ("0.5", {"shards": (1, 1, 4, 32, 32)}),
    ],
    ids=str,
)
def test_ome_zarr_keeps_its_metadata_and_levels(tmp_path, size, version, options):
    expected = ome_zarr(tmp_path / "a.zarr", version, **options)
    source, result = (
        zarr.open_group(p) for p in (tmp_path / "a.zarr", apply(tmp_path / "a.zarr", DEEP).target)
    )
    np.testing.assert_array_equal(result["0"][:], expected, strict=True)
    np.testing.assert_array_equal(result["1"][:], halved(expected))
    assert (result["0"].chunks, result["0"].shards) == (source["s0"].chunks, source["s0"].shards)
    before = source.attrs.asdict()
    multiscale = before.get("ome", before)["multiscales"][0]
    multiscale["type"] = "mean"
    for level, dataset in enumerate(multiscale["datasets"]):
        dataset["path"] = str(level)
    assert result.attrs.asdict() == before


def test_a_plate_stays_a_plate(tmp_path):
    plate = {"wells": [{"path": "A/1"}], "version": "0.4"}
    root = zarr.open_group(
        tmp_path / "p.zarr", mode="w", zarr_format=2, attributes={"plate": plate}
    )
    root.create_group("A/1", attributes={"well": {"images": [{"path": "0"}, {"path": "1"}]}})
    for field in "01":
        expected = ome_zarr(tmp_path / "p.zarr/A/1" / field, "0.4")
    result = zarr.open_group(apply(tmp_path / "p.zarr", DEEP, format="ome-zarr").target)
    assert result.attrs["ome"] == {"version": "0.5", "plate": plate | {"version": "0.5"}}
    for field in "01":
        np.testing.assert_array_equal(result[f"A/1/{field}/0"][:], expected)


def test_calibration_survives_every_conversion(tmp_path, size):
    expected, path = hyperstack(tmp_path / "a.tif"), tmp_path / "a.tif"
    for format in ("ome-zarr-0.4", "ome-tiff", "ome-zarr", "tiff"):
        path = apply(path, DEEP if path.parent == tmp_path else nf.Recipe([]), format=format).target
    with tifffile.TiffFile(path) as file:
        np.testing.assert_array_equal(file.asarray(), expected, strict=True)
        wanted = {"unit": "micron", "spacing": 0.5, "finterval": 2.5, "Labels": NAMES * 8}
        assert {key: file.imagej_metadata[key] for key in wanted} == wanted
        assert file.pages[0].resolution == (4, 5)


@pytest.mark.parametrize(
    ("axes", "dtype"), [("YX", "u1"), ("YX", "u2"), ("YXS", "u2"), ("YXC", "u1")]
)
def test_png(tmp_path, axes, dtype):
    image = noisy(axes, dtype) * np.array(257 if dtype == "u2" else 1, dtype)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(image))
    result = imagecodecs.imread(apply(tmp_path / "a.png").target)
    np.testing.assert_array_equal(result, median(image, axes, "YX"), strict=True)


def test_png_with_a_palette_and_a_pixel_size(tmp_path):
    picture = PIL.Image.fromarray(noisy("YXS", np.uint8)).quantize(16)
    picture.save(tmp_path / "a.png", dpi=(50800, 25400))
    with PIL.Image.open(apply(tmp_path / "a.png").target) as result:
        np.testing.assert_array_equal(result, median(np.array(picture.convert("RGB")), "YXS", "YX"))
        assert result.info["dpi"] == pytest.approx((50800, 25400))


@pytest.mark.parametrize("name", ["a.tif", "a.zarr"])
def test_unknown_axes_are_asked_for_where_they_matter(tmp_path, name):
    image, source = noisy("QYX"), tmp_path / name
    tifffile.imwrite(source, image) if name == "a.tif" else zarr.create_array(source, data=image)
    assert "does not name all its axes (QYX)" in apply(source).notes[0]
    for settings in (batch.Settings(DEEP), batch.Settings(FLAT, "ome-zarr")):
        (outcome,) = batch.run(settings, [source], tmp_path / "refused")
        assert outcome.status == "failed" and "such as ZYX" in outcome.notes[0]
    result = tifffile.imread(apply(source, DEEP, axes="zyx", format="tiff").target)
    np.testing.assert_array_equal(result, median(image, "ZYX", "ZYX"))


def test_what_a_format_cannot_hold_is_said(tmp_path):
    hyperstack(tmp_path / "a.tif")
    (outcome,) = batch.run(batch.Settings(FLAT, "png"), [tmp_path / "a.tif"], tmp_path / "png")
    assert outcome.status == "failed" and "PNG holds one plane" in outcome.notes[0]
    outcome = apply(tmp_path / "a.tif", nf.Recipe([{"filter": "median", "dtype": "float64"}]))
    assert "written as OME-TIFF" in outcome.notes[0]
    assert tifffile.imread(outcome.target).dtype == np.float64


@pytest.mark.skipif(
    not (IJ_JAR.exists() and shutil.which("javac")), reason="needs a JDK and IJ_JAR"
)
def test_real_imagej_opens_our_tiff(tmp_path, monkeypatch):
    stack = hyperstack(tmp_path / "a.tif", byteorder=">")
    volume = ome_zarr(tmp_path / "b.zarr", "0.5").transpose(0, 2, 1, 3, 4)
    paths = [apply(tmp_path / "a.tif", DEEP).target]
    paths.append(apply(tmp_path / "b.zarr", DEEP, format="tiff").target)
    paths.append(apply(tmp_path / "a.tif", DEEP, compress=True).target)
    monkeypatch.setattr(writing, "CLASSIC_BYTES", 0)  # as if above 4 GB
    paths.append(apply(shutil.copy(tmp_path / "a.tif", tmp_path / "c.tif"), DEEP).target)
    program = Path(__file__).with_name("DescribeTiff.java")
    command = ["java", "-Djava.awt.headless=true", "-cp", IJ_JAR, program, *paths]
    lines = subprocess.run(command, capture_output=True, check=True, text=True).stdout.splitlines()
    assert lines == [
        f"[41, 37, 2, 4, 2] 0.25 0.2 0.5 micron 2.5 sec {label} {pixels[1, 2, 0].sum()}"
        for pixels, label in [(stack, "DAPI"), (volume, "DAPI"), (stack, "null"), (stack, "DAPI")]
    ]


@pytest.mark.parametrize("format", ["ome-zarr", "ome-zarr-0.4"])
def test_the_ome_zarr_reader_opens_ours(tmp_path, size, format):
    pytest.importorskip("ome_zarr")
    from ome_zarr.io import parse_url
    from ome_zarr.reader import Reader

    expected = hyperstack(tmp_path / "a.tif").transpose(0, 2, 1, 3, 4)
    location = parse_url(apply(tmp_path / "a.tif", DEEP, format=format).target)
    (node,) = Reader(location)()
    assert location.version == {"ome-zarr": "0.5", "ome-zarr-0.4": "0.4"}[format]
    np.testing.assert_array_equal(node.data[0].compute(), expected)
    units = [(axis["name"], axis.get("unit")) for axis in node.metadata["axes"]]
    assert units == [("t", "second"), ("c", None), *((name, "micrometer") for name in "zyx")]
    assert node.metadata["coordinateTransformations"][0][0]["scale"] == [2.5, 1, 0.5, 0.2, 0.25]
    assert node.metadata["channel_names"] == NAMES
