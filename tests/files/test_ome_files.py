"""OME's structures: sets of files, plates, labels and names."""

import importlib.util
import re
import shutil
import uuid
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from lxml import etree
from numpy.testing import assert_array_equal

import napari_neighfilt as nf
from napari_neighfilt import batch, files

HEAD = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'


def valid(xml):
    """The root of `xml`, if OME's schema accepts it. The nd2 library brings a copy of that."""
    package = Path(importlib.util.find_spec("ome_types").origin).parent
    parser = etree.XMLParser(no_network=True)
    schema = etree.parse(package / "ome-2016-06.xsd", parser)
    for element in schema.findall("{*}import"):
        schema.getroot().remove(element)
    root = etree.fromstring(xml if isinstance(xml, bytes) else xml.encode())
    etree.XMLSchema(schema).assertValid(root)
    return root


def write_set(folder, stack, layout, apart=False):
    """A plane a file: one image, or with `apart` an image each."""
    folder.mkdir()
    ids = [uuid.uuid4().urn for _ in range(len(stack) + 1)]
    data = [
        f'<TiffData FirstZ="{0 if apart else z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="z{z}.ome.tif">{ids[z]}</UUID></TiffData>'
        for z in range(len(stack))
    ]
    images = "".join(
        f'<Image ID="Image:{n}" Name="p{n}"><Pixels ID="Pixels:{n}" DimensionOrder="XYZCT" '
        f'Type="uint8" SizeX="9" SizeY="8" SizeZ="{1 if apart else len(stack)}" SizeC="1" '
        f'SizeT="1" PhysicalSizeX="{n + 1}">{planes}</Pixels></Image>'
        for n, planes in enumerate(data if apart else ["".join(data)])
    )
    master = {"first": 0, "last": len(stack) - 1, "companion": len(stack)}.get(layout)
    name = "all.companion.ome" if layout == "companion" else f"z{master}.ome.tif"
    for z, own in enumerate(ids):
        body = images
        if master not in (None, z):
            body = f'<BinaryOnly MetadataFile="{name}" UUID="{ids[master]}"/>'
        xml = f'{HEAD} UUID="{own}">{body}</OME>'
        if z < len(stack):
            tifffile.imwrite(folder / f"z{z}.ome.tif", stack[z], description=xml, metadata=None)
        elif layout == "companion":
            (folder / name).write_text(xml)


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("layout", ["first", "last", "each", "companion"])
def test_a_set_is_filtered_once(tmp_path, noise, convert, opened, layout, apart):
    stack = noise(4, 8, 9)
    write_set(tmp_path / "in", stack, layout, apart)
    for source in (tmp_path / "in", tmp_path / "in/z2.ome.tif"):
        images = opened(convert(source).target).images
        assert_array_equal(np.squeeze([image.pixels for image in images]), stack)
        assert [image.scale["X"] for image in images] == ([1, 2, 3, 4] if apart else [1])


def test_what_is_wrong_with_a_set_is_named(tmp_path, noise, opened):
    for name, layout in {"a": "each", "b": "each", "c": "first"}.items():
        write_set(tmp_path / name, noise(4, 8, 9), layout)
    (tmp_path / "a/z1.ome.tif").replace(tmp_path / "b/z1.ome.tif")
    (tmp_path / "c/z0.ome.tif").unlink()
    for name, cause in {
        "a": "missing, such as z1",
        "b": "another image",
        "c": "z0.* missing",
    }.items():
        with pytest.raises(ValueError, match=cause):
            opened(tmp_path / name / "z2.ome.tif")
    write_set(tmp_path / "d", noise(4, 8, 9), "each", apart=True)
    (tmp_path / "d/z1.ome.tif").unlink()
    document = opened(tmp_path / "d/z0.ome.tif")
    assert [image.scale["X"] for image in document.images] == [1, 3, 4]
    assert "1 of its images have no pixels" in document.notes[-1]


def test_no_member_of_a_set_is_replaced(tmp_path, noise):
    write_set(tmp_path / "in", noise(2, 8, 9), "companion")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/all.ome.tif").hardlink_to(tmp_path / "in/z1.ome.tif")
    settings = batch.Settings(nf.Recipe([]), overwrite=True)
    (outcome,) = batch.run(settings, [tmp_path / "in"], tmp_path / "out")
    assert "would replace the input" in outcome.notes[0]


def test_a_renamed_micro_manager_file_has_its_positions(tmp_path, noise, convert, opened):
    stack = noise(3, 2, 8, 9)
    images = "".join(
        f'<Image ID="Image:{p}" Name="run"><StageLabel Name="Pos{p}"/><Pixels ID="Pixels:{p}" '
        'DimensionOrder="XYCZT" Type="uint8" SizeX="9" SizeY="8" SizeZ="1" SizeC="1" SizeT="3">'
        + "".join(
            f'<TiffData FirstT="{t}" IFD="{2 * t + p}" PlaneCount="1">'
            '<UUID FileName="former_MMStack.ome.tif">urn:uuid:1</UUID></TiffData>'
            for t in range(3)
        )
        + "</Pixels></Image>"
        for p in range(2)
    )
    mark = [(51123, "s", 0, '{"Camera": "left"}', False)]
    xml = f"{HEAD}>{images}</OME>"
    tifffile.imwrite(tmp_path / "a.ome.tif", stack, description=xml, metadata=None, extratags=mark)
    images = opened(convert(tmp_path / "a.ome.tif").target).images
    assert [(image.name, image.axes) for image in images] == [("Pos0", "TYX"), ("Pos1", "TYX")]
    assert_array_equal([image.pixels for image in images], stack.swapaxes(0, 1))


def multiscale(group, pixels, **others):
    datasets = []
    for level in range(2):
        group.create_array(str(level), data=pixels[level :: 2**level, level :: 2**level].copy())
        scale = {"type": "scale", "scale": [2.0**level] * 2}
        datasets.append({"path": str(level), "coordinateTransformations": [scale]})
    axes = [{"name": name, "type": "space"} for name in "yx"]
    group.attrs.put(
        {"multiscales": [{"version": "0.4", "axes": axes, "datasets": datasets}]} | others
    )


def test_wells_keep_their_names_in_both_formats(tmp_path, noise, convert):
    wells = ["B/3", "D/10"]
    plate = {"plate": {"wells": [{"path": path} for path in [*wells, "E/1"]]}}
    root = zarr.open_group(tmp_path / "p.zarr", mode="w", zarr_format=2, attributes=plate)
    for seed, path in enumerate(wells):
        well = root.create_group(path, attributes={"well": {"images": [{"path": "0"}]}})
        multiscale(well.create_group("0"), noise(8, 8, seed=seed))
    outcome = convert(tmp_path / "p.zarr", "ome-tiff")
    assert "missing or damaged, such as E/1" in outcome.notes[0]
    xml = valid(tifffile.tiffcomment(outcome.target))
    assert [each.get("Name") for each in xml.findall("{*}Image")] == ["B/3/0", "D/10/0"]
    places = [(each.get("Row"), each.get("Column")) for each in xml.findall("{*}Plate/{*}Well")]
    assert places == [("1", "2"), ("3", "9")]
    back = zarr.open_group(convert(outcome.target, "ome-zarr").target)
    assert [well["path"] for well in back.attrs["ome"]["plate"]["wells"]] == wells
    assert_array_equal(back["D/10/0/0"], noise(8, 8, seed=1))


@pytest.fixture
def labelled(tmp_path, noise):
    """A series of one image, with labels and OME's XML."""
    layout = {"bioformats2raw.layout": 3}
    root = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2, attributes=layout)
    root.create_group("OME", attributes={"series": ["0"]})
    xml = f'{HEAD}><Instrument ID="I"/><Image Name="cells"><Pixels Type="uint8"/></Image></OME>'
    (tmp_path / "a.zarr/OME/METADATA.ome.xml").write_text(xml)
    multiscale(root.create_group("0"), noise(16, 16))
    folder = root["0"].create_group("labels", attributes={"labels": ["nuclei"]})
    about = {"image-label": {"version": "0.4", "colors": [{"label-value": 900}]}}
    multiscale(folder.create_group("nuclei"), noise(16, 16, dtype="i8") % 2 * 900, **about)
    return root


def test_labels_and_xml_are_copied(tmp_path, labelled, convert, opened):
    blur = {"filter": "gaussian", "dtype": "float32"}
    target = convert(tmp_path / "a.zarr", "ome-zarr", blur).target
    result = zarr.open_group(target)
    for level in ("0/labels/nuclei/0", "0/labels/nuclei/1"):
        assert_array_equal(result[level][:], labelled[level][:], strict=True)
    assert result["0/labels"].attrs["ome"]["labels"] == ["nuclei"]
    about = result["0/labels/nuclei"].attrs["ome"]["image-label"]
    assert about == {"colors": [{"label-value": 900}], "source": {"image": "../../"}}
    xml = (tmp_path / "a.zarr/OME/METADATA.ome.xml").read_text()
    assert (target / "OME/METADATA.ome.xml").read_text() == xml.replace("uint8", "float")

    (image,) = opened(convert(tmp_path / "a.zarr", "ome-tiff", blur).target).images
    assert (image.name, image.labels[0].name) == ("cells", "nuclei")
    assert_array_equal(image.labels[0].pixels, labelled["0/labels/nuclei/0"][:], strict=True)
    assert "cannot hold its labels" in convert(tmp_path / "a.zarr", "tiff").notes[0]


@pytest.mark.parametrize("format", ["ome-zarr", "ome-tiff"])
def test_coarser_levels_invent_no_label(tmp_path, labelled, convert, opened, format):
    target = convert(tmp_path / "a.zarr/0/labels/nuclei", format, {"filter": "median"}).target
    (image,) = opened(target).images
    assert image.is_labels
    assert_array_equal(image.coarser[0], image.pixels[::2, ::2])


@pytest.mark.parametrize("format", ["ome-tiff", "tiff", "ome-zarr"])
def test_any_name_is_kept_as_far_as_it_can_be(tmp_path, noise, opened, format):
    names = ["DAPI\0", "two\nlines\t<&>\"'{0}", "\x1b\ud800🔬 α"]
    image = files.Image(noise(3, 8, 9), "CYX", channel_names=names, name="a\0\rb")
    image.scale, image.units = {"X": 2.0, "Y": 2.0}, {"X": "fur\nlong", "Y": "fur\nlong"}
    path = tmp_path / f"a{files.SUFFIXES[format]}"
    files.write(files.Document([image], "tiff"), path, format)
    kept = ["DAPI", names[1].replace("\n", " ") if format == "tiff" else names[1], "🔬 α"]
    assert opened(path).images[0].channel_names == (names if "zarr" in format else kept)
    if format == "ome-tiff":
        assert valid(tifffile.tiffcomment(path)).find("{*}Image").get("Name") == "a\rb"


@pytest.mark.parametrize("layout", ["first", "last", "each", "companion"])
def test_renamed_members_are_found_by_their_uuids(tmp_path, noise, convert, opened, layout):
    stack = noise(4, 8, 9)
    write_set(tmp_path / "in", stack, layout)
    for path in list((tmp_path / "in").iterdir()):
        path.rename(path.with_name(f"mouse & 1 {path.name}"))
    for source in (tmp_path / "in", tmp_path / "in/mouse & 1 z2.ome.tif"):
        assert_array_equal(opened(convert(source).target).images[0].pixels, stack)


@pytest.mark.parametrize("companion", ["all.companion.ome", "all.ome.xml", "all.ome"])
@pytest.mark.parametrize("folder", ["", "planes/"])
def test_a_companion_elsewhere_or_of_another_name(
    tmp_path, noise, convert, opened, companion, folder
):
    stack, root = noise(4, 8, 9), tmp_path / "in"
    write_set(root, stack, "companion")
    xml = (root / "all.companion.ome").read_text().replace('FileName="', f'FileName="{folder}')
    (root / "all.companion.ome").unlink()
    (root / companion).write_text(xml)
    (root / folder).mkdir(exist_ok=True)
    for path in list(root.glob("*.tif")):
        pointer = f"../{companion}" if folder else companion
        text = tifffile.tiffcomment(path).replace("all.companion.ome", pointer)
        tifffile.tiffcomment(path.rename(root / folder / path.name), text)
    for source in (root, root / folder / "z2.ome.tif"):
        assert_array_equal(opened(convert(source).target).images[0].pixels, stack)
    runs = [batch.run(batch.Settings(nf.Recipe([])), [root], tmp_path / "out") for _ in range(2)]
    assert [outcome.status for (outcome,) in runs] == ["written", "kept"]


def test_a_copy_of_a_member_is_not_passed_over(tmp_path, noise):
    write_set(tmp_path / "in", noise(4, 8, 9), "each")
    shutil.copy(tmp_path / "in/z1.ome.tif", tmp_path / "in/z1 copy.ome.tif")
    outcomes = batch.run(batch.Settings(nf.Recipe([])), [tmp_path / "in"], tmp_path / "out")
    assert sorted(each.source.name for each in outcomes) == ["z0.ome.tif", "z1 copy.ome.tif"]


def test_a_member_that_is_no_tiff_is_named(tmp_path, noise, opened):
    write_set(tmp_path / "in", noise(4, 8, 9), "each")
    (tmp_path / "in/z3.ome.tif").write_bytes(b"")
    with pytest.raises(ValueError, match=r"part z3\.ome\.tif is damaged"):
        opened(tmp_path / "in/z0.ome.tif")


def test_a_member_that_is_cut_is_named(tmp_path, noise, opened):
    write_set(tmp_path / "in", noise(4, 8, 9), "each")
    cut = tmp_path / "in/z3.ome.tif"
    cut.write_bytes(cut.read_bytes()[:-20])
    with pytest.raises(ValueError, match=r"part z3\.ome\.tif is cut"):
        opened(tmp_path / "in/z0.ome.tif")


@pytest.fixture
def labelled_zarr(tmp_path, noise):
    labels = files.Image(noise(8, 9), "YX", name="cells", is_labels=True)
    image = files.Image(noise(2, 8, 9), "CYX", channel_names=["a", "b"], labels=[labels])
    image.compressed = labels.compressed = True
    files.write(files.Document([image], "layers"), tmp_path / "a.zarr", "ome-zarr")
    return tmp_path / "a.zarr"


def test_channels_without_colours_stay_apart_in_a_zarr(labelled_zarr):
    channels = zarr.open_group(labelled_zarr).attrs["ome"]["omero"]["channels"]
    assert [each["color"] for each in channels] == ["FF00FF", "00FF00"]


@pytest.mark.parametrize("chunk", ["0/c/0/0/0", "labels/cells/0/c/0/0"])
def test_a_damaged_chunk_is_named_when_it_is_read_lazily(labelled_zarr, monkeypatch, chunk):
    monkeypatch.setattr(batch.job, "IN_MEMORY_BYTES", 0)
    (labelled_zarr / chunk).write_bytes(b"{" * 40)
    settings = batch.Settings(nf.Recipe([{"filter": "mean"}]))
    (outcome,) = batch.run(settings, [labelled_zarr], labelled_zarr.with_name("out"))
    assert outcome.status == "failed"
    assert "pixels are damaged" in outcome.notes[0]


def test_damage_to_a_zarr_is_named(labelled_zarr, opened):
    (labelled_zarr / "labels/zarr.json").unlink()
    assert "labels were left out" in opened(labelled_zarr).notes[0]
    for name, cause in {"0/c/0/0/0": "pixels are damaged", "zarr.json": "metadata is dam"}.items():
        (labelled_zarr / name).write_bytes(b"{" * 40)
        with pytest.raises(ValueError, match=cause):
            opened(labelled_zarr)


@pytest.mark.parametrize("layout", ["first", "each", "companion"])
@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [("urn:uuid:[-0-9a-f]+", ""), ("urn:uuid:[-0-9a-f]+", "urn:uuid:1"), (' FileName=".*?"', "")],
    ids=["no UUIDs", "one UUID for all", "no names"],
)
def test_each_plane_comes_from_its_own_file(tmp_path, noise, opened, layout, pattern, replacement):
    stack = noise(4, 8, 9)
    write_set(tmp_path / "in", stack, layout)
    for path in (tmp_path / "in").glob("*.tif"):
        tifffile.tiffcomment(path, re.sub(pattern, replacement, tifffile.tiffcomment(path)))
    for path in (tmp_path / "in").glob("*.ome"):
        path.write_text(re.sub(pattern, replacement, path.read_text()))
    assert_array_equal(opened(tmp_path / "in/z2.ome.tif").images[0].pixels, stack)
    (tmp_path / "in/z1.ome.tif").unlink()
    with pytest.raises(ValueError, match="missing"):
        opened(tmp_path / "in/z2.ome.tif")
