"""The values that a macro asks for, and the pre-processing lines of a whole macro."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt.cli import main
from napari_neighfilt.recipe.imagej import propose, translate

MEDIAN = 'run("Median...", "radius=" + r + " stack");'
DIALOG = """Dialog.create("Settings");
    Dialog.addNumber("Least area", 40);
    Dialog.addString("Suffix", ".tif");
    Dialog.addSlider("Radius:", 1, 9, 4);
    Dialog.show();
    area = Dialog.getNumber(); suffix = Dialog.getString();
    r = Dialog.getNumber();"""


def radii(report):
    assert not report.problem()
    return [step["radius"] for step in report.steps]


@pytest.mark.parametrize(
    ("before", "default"),
    [
        (DIALOG, 4),
        (DIALOG.replace("Dialog.addNumber", "if (x) Dialog.addNumber"), None),
        (DIALOG.replace("area =", "if (x) area ="), None),
        ('r = getNumber("Radius", 1.5);', 1.5),
        ('var r = parseInt(getString("Radius", "2"));', 2),
        ('r = call("ij.Prefs.get", "my.radius", "5");', 5),
        ('#@ Integer (label="Radius (px), at most 9", value=6, min=1) r', 6),
        ("// @double(value = 2.5) r", 2.5),
        ('#@ String r (choices={"7", "8"})', 7),
        ("#@\xa0Float\xa0(value\xa0=\xa01)\xa0r", 1),
        ("#@ Float r", None),
        ("r = getArgument();", None),
        ('parts = split(getArgument(), ","); r = parseFloat(parts[1]);', None),
        ("r = Dialog.getNumber;", None),
        ("getDimensions(w, h, c, r, f);", None),
        ("", None),
    ],
)
def test_a_value_is_given_or_else_its_default_is_noted(before, default):
    text = f"{before}\n{MEDIAN}"
    for given in (3, 3.0, "3", np.int64(3)):
        report = translate(text, values={"r": given, "unused": object()})
        assert radii(report) == [3]
        assert "default" not in " ".join(report.remarks())
    report = translate(text)
    assert [question.name for question in report.questions] == ["r"]
    if default is None:
        with pytest.raises(ValueError, match=r"r is not known(?s:.*)values=\{'r': "):
            nf.Recipe.from_imagej(text)
    else:
        assert radii(report) == [default]
        assert f"r is taken to be {default}, its default" in " ".join(report.remarks())


@pytest.mark.parametrize(
    ("text", "radius"),
    [
        (f'n = getNumber("Width", 9); r = n / 2; {MEDIAN}', 3),
        (f"function f(r) {{ {MEDIAN} }} f(n + 1);", 7),
        (f"function f(file, r) {{ {MEDIAN} }} function g(n) {{ f(a, n); }}", 6),
        ('function f(n) { run("Median...", "radius=&n"); } f(sizes[i]);', 6),
        ('run("Median...", "radius=n");', 6),
        ('run("Median...", "radius=" + getNumber("n:", 1));', 6),
        (f"n = 2; r = n; {MEDIAN}", 2),
    ],
)
def test_a_value_goes_through_variables_and_functions(text, radius):
    assert radii(translate(text, values={"n": 6})) == [radius]


@pytest.mark.parametrize(
    "before",
    ["getStatistics(area, r);", 'run("Z Project...", "projection=Median"); r = nSlices;'],
)
def test_what_the_macro_measures_cannot_be_given(before):
    report = translate(before + MEDIAN, values={"r": 3})
    assert "r is not known" in report.problem()
    assert not report.questions


@pytest.mark.parametrize(
    "values", [{"r": None}, {"r": float("nan")}, {"r": [1]}, {"r": 10**400}, [("r", 1)]]
)
def test_bad_values(values):
    with pytest.raises((TypeError, ValueError), match="must be a"):
        nf.Recipe.from_imagej(MEDIAN, values=values)


CHOICES = """methods = newArray("Li", "Yen");
    Dialog.create(""); Dialog.addCheckbox("Smooth", false); Dialog.addChoice("Method", methods);
    Dialog.addCheckbox("Save", true);
    smooth = Dialog.getCheckbox(); method = Dialog.getChoice(); keep = Dialog.getCheckbox();
    for (i = 0; i < n; i++) {
        if (smooth) {
            run("Smooth");
        }
        setAutoThreshold(method + " dark");
        run("Convert to Mask");
        if (keep) saveAs("Tiff", path);
    }"""


@pytest.mark.parametrize("answer", ["two", "2,5"])
@pytest.mark.parametrize(
    "command", ['"Mean...", "radius="', '"Duplicate...", "duplicate channels="']
)
def test_an_answer_that_is_no_number_is_refused_and_still_asked_for(command, answer):
    report = translate(f'n = getNumber("", 1); run({command} + n);', values={"n": answer})
    assert repr(answer) in report.problem()
    assert [question.name for question in report.questions] == ["n"]


def test_a_line_that_asks_for_a_steps_value_is_not_said_to_be_passed_over():
    text = '#@ int (value=1) a\nb = getNumber("", 1);\nc = getNumber("", 1);\n'
    report = translate(text + 'run("Mean...", "radius=" + (a + b));')
    assert report.remarks()[-1].startswith("line 3: passed over")


def test_the_proposal_keeps_a_channel_that_was_chosen_before_a_foreign_line():
    lines = [
        "t = getTitle();",
        'run("Split Channels");',
        'selectWindow("C1-" + t);',
        'run("Clear");',
    ]
    proposal = propose("\n".join([*lines, 'selectWindow("C2-" + t);', 'run("Smooth");']))
    assert proposal.report.steps[0] == {"filter": "keep_channels", "channels": [2]}
    assert proposal.skip == {4}


def test_check_boxes_and_choices_decide_the_steps():
    assert translate(CHOICES).to_skip == {5}  # and not the condition, which is known
    report = translate(CHOICES, [5])
    assert report.steps[0] == {"filter": "threshold", "method": "li"}
    asked = [(each.name, each.choices) for each in report.questions]
    assert asked == [("smooth", ("false", "true")), ("method", ("Li", "Yen"))]
    steps = translate(CHOICES, [5], {"smooth": True, "method": "Yen"}).steps
    assert [steps[0]["filter"], steps[1]["method"]] == ["mean", "yen"]


@pytest.mark.parametrize(
    ("test", "rounds"), [("i < n", 2), ("i <= n", 3), ("i < n - 0.5", 2), ("i < 1", 0)]
)
def test_a_loop_that_repeats_commands_is_unrolled(test, rounds):
    text = f'for (i = 1; {test}; i++) {{ run("Dilate"); run("Smooth"); }} run("Despeckle");'
    names = [step["filter"] for step in translate(text, values={"n": 3}).steps]
    assert names == ["maximum", "mean"] * rounds + ["median"]


def test_a_check_of_a_setting_does_not_end_the_macro():
    assert radii(translate(f'folder = ""; r = 2; if (folder == "") exit; {MEDIAN}')) == [2]


WHOLE = """#@ Double (value=2) r
    function clean() {
        run("Median...", "radius=&r stack");
    }
    for (i = 0; i < files.length; i++) {
        open(files[i]); name = getTitle();
        run("StackReg", "transformation=Translation");
        run("Split Channels");
        selectWindow("C1-" + name);
        run("8-bit");
        selectWindow("C2-" + name);
        clean();
        if (nSlices > 1) print("deep");
        run("Z Project...", "projection=[Max Intensity]");
        setThreshold(limit, 65535);
        run("Convert to Mask");
        selectWindow("C1-" + name);
        clean();
        run("Watershed");
        run("Erode");
    }"""


def test_the_pre_processing_lines_of_a_whole_macro():
    assert "pre-processing lines" in translate(WHOLE).problem()
    proposal = propose(WHOLE)
    assert (proposal.first, proposal.last) == (8, 16)
    assert translate(WHOLE, proposal.skip).unanswered == ["limit"]
    report = translate(WHOLE, proposal.skip, {"limit": 170})
    assert not report.problem()
    image = np.random.default_rng(0).integers(0, 256, (2, 3, 9, 11), np.uint8)
    disk = np.add.outer(np.arange(-2, 3) ** 2, np.arange(-2, 3) ** 2)[None] <= 5
    expected = ndimage.median_filter(image[1], footprint=disk, mode="nearest").max(0) >= 170
    result = nf.Recipe(report.steps)(image, labels="CZYX")
    np.testing.assert_array_equal(result, expected * np.uint8(255), strict=True)


@pytest.mark.parametrize("text", ["", 'run("Watershed");', 'if (a[0]) run("Smooth");'])
def test_a_macro_may_have_none(text):
    assert propose(text) is None


def test_set_on_the_command_line(tmp_path, capsys):
    image = np.random.default_rng(0).integers(0, 256, (9, 11), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", image)
    (tmp_path / "m.ijm").write_text(f"#@ Integer r\n{MEDIAN}")
    words = [
        "apply",
        *(str(tmp_path / name) for name in ("m.ijm", "a.tif")),
        "-o",
        str(tmp_path / "out"),
    ]
    assert main(words) == 2
    assert "--set r=" in capsys.readouterr().err
    assert main([*words, "--set", "r=1", "--set", "typo=2"]) == 0
    assert "--set typo is ignored" in capsys.readouterr().out
    expected = ndimage.median_filter(image, 3, mode="nearest")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out" / "a.tif"), expected)
