"""Instruments' formats, in small files that are built here byte by byte."""

import struct
import sys

import imagecodecs
import mrcfile
import numpy as np
import PIL.Image
import pytest
import tifffile
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt import batch

CZI_XML = """<ImageDocument><Metadata><Information><Image><Dimensions>
<Channels><Channel Name="DAPI"><Color>#FF0000FF</Color></Channel><Channel Name="GFP"/></Channels>
<S><Scenes><Scene Index="0" Name="left"/><Scene Index="1" Name="right"/></Scenes></S>
<T><Positions><Interval><Increment>2.5</Increment></Interval></Positions></T>
</Dimensions></Image></Information><Scaling><Items>
<Distance Id="X"><Value>2.5e-7</Value></Distance><Distance Id="Y"><Value>3e-7</Value></Distance>
<Distance Id="Z"><Value>1e-6</Value></Distance></Items></Scaling></Metadata></ImageDocument>"""


def write_czi(path, blocks, compression=0, text=CZI_XML, stamps=None):
    """`blocks` are (pixels, their start by dimension, by how much they are shrunk)."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    body, entries = b"", []
    for pixels, start, shrink in blocks:
        stored = {"X": pixels.shape[1], "Y": pixels.shape[0]}
        kind = pixels.itemsize + (2 if pixels.ndim == 3 else -1)
        dimensions = {"X": 0, "Y": 0} | start
        place, coarse = 544 + len(body), 2 * (shrink > 1)
        entry = struct.pack(
            "<2siqiiB5xi", b"DV", kind, place, 0, compression, coarse, len(dimensions)
        )
        for name, first in dimensions.items():
            size = stored[name] * shrink if name in stored else 1
            entry += struct.pack("<4siifi", name.encode(), first, size, 0, stored.get(name, 1))
        data = (pixels[..., ::-1] if pixels.ndim == 3 else pixels).tobytes()
        if compression == 1:
            data = imagecodecs.jpeg8_encode(pixels, level=100, subsampling="444")
        elif compression == 6:
            data = b"\3\1\1" + imagecodecs.zstd_encode(data[::2] + data[1::2])
        elif compression:
            data = {2: imagecodecs.lzw_encode, 5: imagecodecs.zstd_encode}[compression](data)
        head = struct.pack("<iiq", 0, 0, len(data)) + entry.ljust(240, b"\0")
        body += segment(b"ZISRAWSUBBLOCK", head + data)
        entries.append(entry)
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    xml = segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(text)) + text.encode())
    places = 544 + len(body), 544 + len(body) + len(directory)
    attachments, listed_at = b"", 0
    if stamps is not None:
        data = struct.pack(f"<ii{len(stamps)}d", 8 + 8 * len(stamps), len(stamps), *stamps)
        place = places[1] + len(xml)
        entry = struct.pack("<2s10xq20x8s80s", b"A1", place, b"CZTIMS", b"TimeStamps")
        attachments = segment(
            b"ZISRAWATTACH", struct.pack("<i12x128s112x", len(data), entry) + data
        )
        listed_at = place + len(attachments)
        attachments += segment(b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry)
    header = struct.pack("<ii40xiqqiq", 1, 0, 0, *places, 0, listed_at).ljust(512, b"\0")
    path.write_bytes(segment(b"ZISRAWFILE", header) + body + directory + xml + attachments)


@pytest.mark.parametrize("compression", [0, 2, 5, 6])
def test_czi(tmp_path, noise, convert, opened, compression):
    stack = noise(2, 2, 3, 2, 8, 9, dtype="u2") * 200
    blocks = [
        (stack[s, t, z, c], {"C": c, "Z": z, "T": t, "S": s, "X": 100 * s}, 1)
        for s, t, z, c in np.ndindex(stack.shape[:4])
    ]
    write_czi(tmp_path / "a.czi", blocks, compression)
    target = convert(tmp_path / "a.czi").target
    images = opened(target).images
    assert (target.name, [image.name for image in images]) == ("a.ome.tif", ["left", "right"])
    assert_array_equal([image.pixels for image in images], stack, strict=True)
    assert (images[1].axes, images[1].channel_names) == ("TZCYX", ["DAPI", "GFP"])
    assert images[1].scale == pytest.approx({"X": 0.25, "Y": 0.3, "Z": 1, "T": 2.5})
    assert images[1].units == dict.fromkeys("XYZ", "micrometer") | {"T": "second"}
    assert images[1].luts[0][:, -1].tolist() == [0, 0, 255]


def test_czi_with_tiles_colours_and_a_pyramid(tmp_path, noise, opened):
    slide = noise(16, 28, 3)
    blocks = [(slide[:, 12:], {"X": -8, "Y": 5, "M": 1}, 1)]
    hidden = np.concatenate([slide[:, :12], noise(16, 4, 3, seed=1)], 1)
    blocks += [(hidden, {"X": -20, "Y": 5, "M": 0}, 1), (slide[::2, ::2], {"X": -20, "Y": 5}, 2)]
    write_czi(tmp_path / "a.czi", blocks)
    (image,) = opened(tmp_path / "a.czi").images
    assert image.axes == "YXS"
    assert_array_equal(image.pixels, slide)
    assert_array_equal(image.coarser, [slide[::2, ::2]])


@pytest.mark.parametrize(
    ("compression", "dtype"), [(0, "u2"), (1, "u1"), (2, "u1"), (5, "u1"), (5, "u2"), (6, "u2")]
)
def test_the_colours_of_a_czi_keep_their_order(tmp_path, noise, opened, compression, dtype):
    rgb = noise(8, 9, 3, dtype=dtype)
    write_czi(tmp_path / "a.czi", [(rgb, {}, 1)], compression)
    (image,) = opened(tmp_path / "a.czi").images
    np.testing.assert_allclose(image.pixels.astype(int), rgb, atol=4 if compression == 1 else 0)


def test_the_time_step_of_a_czi_from_its_offsets(tmp_path, noise, opened):
    listed = "<List><Offsets>10 13 16</Offsets></List>"
    text = CZI_XML.replace("<Interval><Increment>2.5</Increment></Interval>", listed)
    write_czi(tmp_path / "a.czi", [(noise(8, 9), {"T": t}, 1) for t in range(3)], text=text)
    assert opened(tmp_path / "a.czi").images[0].scale["T"] == 3


@pytest.mark.parametrize(
    ("stamps", "step"), [([7, 10.1, 13], 3), ([7, 10, 0], 2.5), ([1, 2, 3, 4, 5, 6], 2.5)]
)
def test_the_time_stamps_of_a_czi_outrank_its_setting(tmp_path, noise, opened, stamps, step):
    write_czi(tmp_path / "a.czi", [(noise(8, 9), {"T": t}, 1) for t in range(3)], stamps=stamps)
    document = opened(tmp_path / "a.czi")
    assert (document.images[0].scale["T"], document.notes) == (step, [])


def test_the_rgb_channels_of_a_czi_have_names(tmp_path, noise, convert, opened):
    write_czi(tmp_path / "a.czi", [(noise(8, 9, 3), {"C": c}, 1) for c in range(2)])
    (image,) = opened(convert(tmp_path / "a.czi").target).images
    assert (image.axes, image.channel_names) == ("CYXS", ["DAPI", "GFP"])


def test_raw_airyscan_data_is_named(tmp_path, noise, opened):
    places = [{"C": 1, "H": 0}] + [{"C": 0, "H": h} for h in range(3)]
    blocks = [(noise(8, 9), place, 1) for place in places]
    write_czi(tmp_path / "a.czi", blocks)
    assert opened(tmp_path / "a.czi").notes == ["2 of its 6 planes were not acquired, and are 0"]
    text = CZI_XML.replace("</Color>", "</Color><ChannelType>AiryScanRawSr</ChannelType>")
    write_czi(tmp_path / "a.czi", blocks, text=text)
    (note,) = opened(tmp_path / "a.czi").notes
    assert note.startswith("it is raw Airyscan data: its 3 phases") and "1 of its channels" in note


def test_the_scenes_of_a_czi_are_named_with_their_wells(tmp_path, noise, opened):
    scene = 'Name="P1"><Shape Name="B2"><RowIndex>2</RowIndex></Shape></Scene>'
    text = CZI_XML.replace('Name="left"/>', scene)
    write_czi(tmp_path / "a.czi", [(noise(8, 9), {"S": s}, 1) for s in range(2)], text=text)
    assert [image.name for image in opened(tmp_path / "a.czi").images] == ["B2 P1", "right"]


@pytest.mark.parametrize("dimension", "CTV")
def test_a_czi_that_claims_too_many_planes(tmp_path, noise, opened, dimension):
    write_czi(tmp_path / "a.czi", [(noise(8, 9), {dimension: n}, 1) for n in (0, 10**9)])
    with pytest.raises(ValueError, match="claims 1,000,000,001 planes"):
        opened(tmp_path / "a.czi")


def write_lif(path, pixels, axes, tags=(0, 0), width=9, inverted=0):
    strides = dict(zip(axes, pixels.strides, strict=True))
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="{tag}" Resolution="8" Min="0" Max="255" '
        f'NameOfMeasuredQuantity="" Unit="" LUTName="{name}" IsLUTInverted="{inverted}" '
        f'BytesInc="{number * strides.get("C", 0)}" BitInc="0"/>'
        for number, (tag, name) in enumerate(zip(tags, ["Green", "Red", "Gray"], strict=False))
    )
    ids = {"X": 1, "Y": 2, "Z": 3, "T": 4, "λ": 5, "M": 10}
    counts = dict(zip(axes, pixels.shape, strict=True)) | {"X": width}
    dimensions = "".join(
        f'<DimensionDescription DimID="{ids[axis]}" NumberOfElements="{count}" Origin="0" '
        f'Length="{(count - 1) * (3 if axis == "T" else 5e-7)}" '
        f'Unit="{"s" if axis == "T" else "m"}" BytesInc="{strides[axis]}" BitInc="0"/>'
        for axis, count in counts.items()
        if axis != "C"
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="all"><Children><Element Name="cell">'
        f"<Data><Image><ImageDescription><Channels>{channels}</Channels><Dimensions>{dimensions}"
        f'</Dimensions></ImageDescription></Image></Data><Memory Size="{pixels.size}" '
        'MemoryBlockID="B"/></Element></Children></Element></LMSDataContainerHeader>'
    )
    header = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, pixels.size, 0x2A, 1) + b"B\0"
    path.write_bytes(header + block + pixels.tobytes())


@pytest.mark.parametrize("axes", ["TCYX", "CZYX", "TCZX"])
def test_lif(tmp_path, noise, convert, opened, axes):
    stack = noise(2, 2, 8, 9)
    write_lif(tmp_path / "a.lif", stack, axes)
    (image,) = opened(
        convert(tmp_path / "a.lif", "same", {"filter": "median", "radius": 1}).target
    ).images
    assert_array_equal(image.pixels, ndimage.median_filter(stack, (1, 1, 3, 3), mode="nearest"))
    assert (image.axes, image.name) == (axes, "cell")
    assert image.scale == pytest.approx({a: 3 if a == "T" else 0.5 for a in axes if a != "C"})
    assert [lut[:, -1].tolist() for lut in image.luts] == [[0, 255, 0], [255, 0, 0]]


def test_a_spectral_lif_and_an_inverted_one(tmp_path, noise, opened):
    write_lif(tmp_path / "a.lif", noise(3, 8, 9), "λYX", tags=[0])
    assert opened(tmp_path / "a.lif").images[0].channel_names == ["0 nm", "500 nm", "1000 nm"]
    write_lif(tmp_path / "a.lif", noise(8, 9), "YX", tags=[0], inverted=1)
    assert opened(tmp_path / "a.lif").images[0].luts[0][1, [0, -1]].tolist() == [255, 0]


def test_the_tiles_of_a_lif_are_images(tmp_path, noise, opened):
    write_lif(tmp_path / "a.lif", noise(3, 2, 8, 9), "MCYX")
    images = opened(tmp_path / "a.lif").images
    assert [image.name for image in images] == ["cell tile 1", "cell tile 2", "cell tile 3"]
    assert_array_equal([image.pixels for image in images], noise(3, 2, 8, 9))


@pytest.mark.parametrize("padding", [0, 1])
def test_an_rgb_lif(tmp_path, noise, opened, padding):
    stored = noise(2, 8, 3 + padding, 3)
    write_lif(tmp_path / "a.lif", stored, "TYXC", tags=(3, 2, 1), width=3)
    (image,) = opened(tmp_path / "a.lif").images
    assert image.axes == "TYXS"
    assert_array_equal(image.pixels, stored[:, :, :3, ::-1])


@pytest.mark.parametrize("dtype", ["<f4", ">i2"])
def test_mrc(tmp_path, noise, convert, opened, dtype):
    with mrcfile.new(tmp_path / "a.mrc", noise(5, 8, 9, dtype=dtype)) as file:
        file.voxel_size = (1.5, 2.5, 4)
        file.header.origin = (7, 8, 9)
    (image,) = opened(convert(tmp_path / "a.mrc").target).images
    assert_array_equal(image.pixels, noise(5, 8, 9))
    assert (image.axes, image.scale) == ("ZYX", {"X": 1.5, "Y": 2.5, "Z": 4})
    assert image.origin == {"X": 7, "Y": 8, "Z": 9}
    assert set(image.units.values()) == {"angstrom"}


def test_maps_are_told_from_other_files_of_that_suffix(tmp_path, noise, opened, monkeypatch):
    with mrcfile.new(tmp_path / "emd.map", noise(5, 8, 9, dtype="f4")) as file:
        file.voxel_size, file.header.nxstart = 1.5, -2
    (tmp_path / "text.map").write_text("MAP " * 300)
    (tmp_path / "empty.map").touch()
    tifffile.imwrite(tmp_path / "tiff.map", noise(8, 9))

    def run(output):
        outcomes = batch.run(batch.Settings(nf.Recipe([])), [tmp_path], tmp_path / output)
        return {outcome.source.name: outcome.status for outcome in outcomes}

    assert run(".out") == {"emd.map": "written", "tiff.map": "written"}
    (image,) = opened(tmp_path / ".out/emd.ome.tif").images
    assert_array_equal(image.pixels, noise(5, 8, 9))
    assert (image.scale, image.origin) == (dict.fromkeys("XYZ", 1.5), {"X": -3})
    with pytest.raises(ValueError, match="no MRC map"):
        opened(tmp_path / "text.map")
    monkeypatch.setitem(sys.modules, "mrcfile", None)
    assert run(".without the extra") == {"tiff.map": "written"}


@pytest.mark.parametrize(
    ("imod_flags", "maximum", "dtype", "origin", "is_noted"),
    [
        (None, 100, "i1", 7, False),
        (None, 249, "u1", 7, True),
        (0, 100, "u1", -7, False),
        (5, 100, "i1", 7, False),
    ],
)
def test_the_signs_in_an_mrc(tmp_path, noise, opened, imod_flags, maximum, dtype, origin, is_noted):
    with mrcfile.new(tmp_path / "a.mrc", noise(8, 9).view("i1")) as file:
        file.voxel_size, file.header.origin = 2, (7, 0, 0)
        file.header.dmin, file.header.dmax = 0, maximum
    if imod_flags is not None:
        with open(tmp_path / "a.mrc", "r+b") as file:
            file.seek(152)
            file.write(b"IMOD" + struct.pack("<i", imod_flags))
    document = opened(tmp_path / "a.mrc")
    assert_array_equal(document.images[0].pixels, noise(8, 9).view(dtype), strict=True)
    assert (document.images[0].origin, len(document.notes)) == ({"X": origin}, is_noted)


def test_an_mrc_stack_of_images_has_no_z_step(tmp_path, noise, opened):
    with mrcfile.new(tmp_path / "a.mrcs", noise(5, 8, 9, dtype="f4")) as file:
        file.set_image_stack()
        file.voxel_size = 2
    document = opened(tmp_path / "a.mrcs")
    assert (document.images[0].scale, document.notes) == ({"X": 2, "Y": 2}, [])


def test_guesses_about_an_mrc_are_noted(tmp_path, noise, opened):
    with mrcfile.new(tmp_path / "a.mrc", noise(2, 5, 8, 9, dtype="f4")) as file:
        file.header.cellb.gamma = 120
    volumes, angles = opened(tmp_path / "a.mrc").notes
    assert "taken as time points" in volumes and "not at right angles" in angles


def test_jpeg(tmp_path, noise, convert):
    picture = PIL.Image.fromarray(noise(16, 24, 3))
    picture.getexif()[274] = 6
    picture.save(tmp_path / "a.JPG", exif=picture.getexif())
    with PIL.Image.open(tmp_path / "a.JPG") as stored:
        assert_array_equal(
            tifffile.imread(convert(tmp_path / "a.JPG").target), np.rot90(stored, -1)
        )


def test_svs(tmp_path, noise, convert, opened):
    slide = noise(32, 32, 3)
    with tifffile.TiffWriter(tmp_path / "a.svs") as file:
        about = {"description": "Aperio Image Library\n|AppMag = 20|MPP = 0.499", "metadata": None}
        file.write(slide, tile=(16, 16), **about)
        file.write(slide[::8, ::8], **about)
        file.write(slide[::2, ::2], tile=(16, 16), **about)
    image, thumbnail = opened(convert(tmp_path / "a.svs").target).images
    assert_array_equal(image.pixels, slide)
    assert (image.scale, image.levels) == ({"X": 0.499, "Y": 0.499}, [(16, 16, 3)])
    assert (thumbnail.name, thumbnail.scale) == ("Thumbnail", {})


def test_lsm(tmp_path, noise, convert, opened):
    stack, info = noise(3, 5, 8, 9), np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    entries = {"MagicNumber": 0x0400494C, "StructureSize": info.itemsize, "DimensionChannels": 5}
    entries |= {"DimensionX": 9, "DimensionY": 8, "DimensionZ": 3, "DimensionTime": 1}
    for key, value in (
        entries | {"VoxelSizeX": 2e-7, "VoxelSizeY": 2e-7, "VoxelSizeZ": 1e-6}
    ).items():
        info[key] = value
    tag = [(34412, 1, info.itemsize, info.tobytes(), True)]
    planar = {"photometric": "minisblack", "planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(tmp_path / "a.lsm") as file:
        for z, plane in enumerate(stack):
            file.write(plane, extratags=[] if z else tag, **planar)
            file.write(noise(3, 5, 5), subfiletype=1, **planar | {"photometric": "rgb"})
    (image,) = opened(convert(tmp_path / "a.lsm").target).images
    assert_array_equal(image.pixels, stack)
    assert (image.axes, image.scale) == ("ZCYX", pytest.approx({"X": 0.2, "Y": 0.2, "Z": 1}))


def test_stk(tmp_path, noise, convert, opened):
    """One directory, all planes after the first, and tags that point to values at the end."""
    stack, end = noise(3, 8, 9), 8 + 3 * 8 * 9
    values = struct.pack("<4I", 1, 4, 1, 5) + struct.pack("<I4s", 3, b"um")
    settings = struct.pack("<8I", 3, 1, 4, end, 5, end + 8, 6, end + 16)
    planes = struct.pack("<6I", 3, 2, 2460000, 0, 2460000, 0) * 3
    tags = [(256, 4, 1, 9), (257, 4, 1, 8), (258, 3, 1, 8), (262, 3, 1, 1), (273, 4, 1, 8)]
    tags += [(278, 4, 1, 8), (279, 4, 1, 72), (33628, 4, 4, end + 24), (33629, 5, 3, end + 56)]
    body = stack.tobytes() + values + settings + planes
    directory = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *t) for t in tags)
    start = b"II*\0" + struct.pack("<I", 8 + len(body))
    (tmp_path / "a.stk").write_bytes(start + body + directory + bytes(4))
    (image,) = opened(convert(tmp_path / "a.stk").target).images
    assert_array_equal(image.pixels, stack)
    assert (image.axes, image.scale) == ("ZYX", {"X": 0.25, "Y": 0.2, "Z": 1.5})


def test_a_tiff_under_any_other_name(tmp_path, noise, convert):
    tifffile.imwrite(tmp_path / "gel.001", noise(8, 9))
    target = convert(tmp_path / "gel.001").target
    assert target.name == "gel.001.ome.tif"
    assert_array_equal(tifffile.imread(target), noise(8, 9))


@pytest.mark.parametrize("name", ["a.czi", "a.lif", "a.mrc"])
def test_a_cut_file_is_refused(tmp_path, noise, opened, name):
    write_czi(tmp_path / "a.czi", [(noise(8, 9), {}, 1)])
    write_lif(tmp_path / "a.lif", noise(2, 8, 9), "CYX")
    mrcfile.write(tmp_path / "a.mrc", noise(8, 9, dtype="f4"))
    data = (tmp_path / name).read_bytes()
    for length in range(0, len(data), 23):
        (tmp_path / name).write_bytes(data[:length])
        with pytest.raises(ValueError):
            opened(tmp_path / name)


def test_without_the_extra_the_message_names_it(tmp_path, monkeypatch):
    for library, suffix in {
        "czifile": "czi",
        "nd2": "nd2",
        "liffile": "lif",
        "mrcfile": "mrc",
    }.items():
        monkeypatch.setitem(sys.modules, library, None)
        (tmp_path / f"a.{suffix}").touch()
    outcomes = batch.run(batch.Settings(nf.Recipe([])), [tmp_path], tmp_path / "out")
    assert ["napari-neighfilt[vendor]" in outcome.notes[0] for outcome in outcomes] == [True] * 4


def test_a_cut_mrc_header_gives_one_message(tmp_path, noise, opened, recwarn):
    with mrcfile.new(tmp_path / "a.mrc", noise(8, 9, dtype=np.int16)) as file:
        file.set_extended_header(np.zeros(4096, "V1"))
    (tmp_path / "a.mrc").write_bytes((tmp_path / "a.mrc").read_bytes()[:3000])
    with pytest.raises(ValueError, match="cut short"):
        opened(tmp_path / "a.mrc")
    assert not recwarn
