"""ImageJ macros as recipes: what is read, what is passed over, and what is refused."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_neighfilt as nf
from napari_neighfilt.recipe.imagej import MAX_LENGTH, translate, translate_file

MEDIAN = 'run("Median...", "radius=3 stack");'
SMOOTH = 'run("Smooth", "stack");'
COPY = 'run("Duplicate...", "title=copy duplicate");'
SAVE = 'saveAs("Tiff", path);'
STEP = {"filter": "median", "radius": 3, "footprint": "disk"}


def numbers(lines):
    return [line.number for line in lines]


# The values are those that ImageJ 1.53t takes for the same text.
@pytest.mark.parametrize(
    ("before", "options", "radius"),
    [
        ("", '"radius=[3]"', 3),
        ("", "\"radius='3'\"", 3),
        ("", "'radius=3d'", 3),
        ("", '"xradius=1 a_radius=3 radius=1"', 3),
        ("", '"radius = 3"', 2),
        ("", '"Radius=3"', 2),
        ("", '"radius=0"', 0.5),
        ("r=3;", '"radius=r"', 3),
        ("r=3;", '"radius=&r"', 3),
        ('r="3";', '"radius=r"', 3),
        ("r=1 r=3", '"radius="+r', 3),
        ("var a=1, r=a+2;", '"radius="+r+" stack"', 3),
        ("r=2; r*=1+1; r--;", '"radius="+r', 3),
        ("", '"radius="+1+2', 3),
        ("", '"radius=1"+2', 12),
        ("", '"radius="+(2+3*4)/-7*-1', 2),
        ("r=4/3;", '"radius="+r', 1.3333),
        ("r=4/3;", '"radius=r"', 4 / 3),
        ("r=1.25;", '"radius="+d2s(r,1)', 1.2),
        ("r=2.5;", '"radius="+d2s(r,0)', 3),
        ("r=1.03125;", '"radius="+r', 1.0312),
        ("r=2.5;", '"radius="+round(r)', 3),
        ('o="radius="; o+="3";', "o", 3),
        ("r=3; function f() { r=5; } f();", '"radius="+r', 3),
        ("var r=3; function f() { r=5; } f();", '"radius="+r', 5),
        ("r=3; function f() { r++; } f();", '"radius="+r', 4),
        ("function half(r) { return r/2; }", '"radius="+half(half(12))', 3),
        ("r=3; function f() { r=5; }", '"radius="+r', 3),
        ("", '\n"radius=" /* ; */ +\n3', 3),
    ],
)
def test_options_are_read_as_imagej_does(before, options, radius):
    report = translate(f'{before} run("Median...", {options})')
    assert not report.problem()
    assert report.steps == [STEP | {"radius": radius}]


@pytest.mark.parametrize("word", ["highlight", "lightx", "a=light", "light=false", "a=[ light ]"])
def test_a_tick_is_a_word_of_its_own(word):
    report = translate(f'run("Subtract Background...", "rolling=5 {word}");')
    assert report.steps == [{"filter": "subtract_background", "radius": 5}]


@pytest.mark.parametrize(
    ("line", "note"),
    [
        ('run("Median...", "radius=3");', "runs on every plane"),
        ('run("Median...", "radius = 3 stack");', "finds no radius= here"),
        ('run("Median...", "radius=3 scaled stack");', "ignores 'scaled'"),
        ('run("Gaussian Blur...", "sigma=3 scaled stack");', "Here it is in µm"),
        ('run("Top Hat...", "radius=3 light stack");', "inverse of ImageJ's"),
        ('run("Variance 3D...", "x=1 y=1 z=1");', "n - 1"),
        ('run("Tubeness", "sigma=1");', "runs in 2D"),
        ('run("Erode", "stack");', "taken to be white"),
        (f'selectWindow("a"); {MEDIAN}', "passed over"),
        (f"setMinAndMax(0, 99); {MEDIAN}", "pixels of an RGB image"),
        (f'{MEDIAN} run("Enhance Contrast", "saturated=1");', "pixels of an RGB image"),
        ('run("Duplicate...", " "); run("Smooth");', "only one plane"),
        ('Stack.setChannel(2); run("Smooth");', "shown as a composite"),
        ('run("Median 3D...", "x=1 y=1 z=1");', "next time point"),
        (
            'run("Properties...", "slices=1 frames=9"); run("Mean 3D...", "x=1 y=1 z=1");',
            "own chan",
        ),
        ('run("8-bit");', "freshly opened image"),
        ('run("8-bit");', "RGB image grey"),
        (f'{MEDIAN} run("8-bit");', "runs before that line, which gives the same result$"),
        ('run("Find Edges"); run("8-bit");', "range from before line 2, .* far off"),
        ('run("Sharpen"); run("Smooth"); run("8-bit");', "far off; .* or write resetMinAndMax"),
        ('run("Z Project...", "projection=Median"); run("8-bit");', "if the image has several"),
        ('run("32-bit"); run("8-bit");', "8 bits before 32"),
        ('run("Variance...", "radius=1"); run("Apply LUT");', "leaves an 8-bit image"),
        ('run("Invert", "stack");', "to invert 32 bits"),
        ('run("Make Binary");', "bright or dark"),
        ('setAutoThreshold("Li dark"); run("Make Binary");', "in the current plane"),
        ('setThreshold(1, 9); waitForUser; run("Make Binary");', "may adjust"),
        ('run("Auto Threshold", "method=Default white");', "own form"),
        ('run("Auto Threshold", "method=Yen ignore_black white");', "counts black"),
        ('run("Z Project...", "stop=" + n + " projection=Median");', "beyond ImageJ's stop"),
        (f'run("Duplicate...", "duplicate range=1-9"); {MEDIAN}', "beyond that range"),
        (f'setOption("DisableUndo", true); {MEDIAN}', "without undo"),
        (f"{MEDIAN} {COPY} {SMOOTH} close();", "left out"),
        (f"{MEDIAN} {COPY} {SMOOTH} {SAVE} close();", "ends on another"),
        (f'{MEDIAN} selectWindow("a"); {SMOOTH}', "likeliest"),
    ],
)
def test_differences_are_told(line, note):
    with pytest.warns(UserWarning, match=f"(?m)line 2: .*{note}"):
        nf.Recipe.from_imagej("\n" + line)


def test_a_line_that_sets_what_a_step_takes_is_not_said_to_be_passed_over():
    lines = ["setMinAndMax(0, 9);", 'run("8-bit");', "setThreshold(1, 2);", "setThreshold(3, 9);"]
    report = translate("\n".join([*lines, 'run("Convert to Mask");']))
    assert numbers(report.passed) == [3]
    assert set(numbers(report.used)) == {1, 2, 4, 5}


def test_channels_cannot_each_replace_a_common_change_to_32_bits():
    text = f"""t = getTitle(); run("32-bit"); {MEDIAN} run("Split Channels");
        selectWindow("C1-" + t); run("8-bit"); selectWindow("C2-" + t); {SMOOTH} run("8-bit");
        run("Merge Channels...", "c1=C1-" + t + " c2=C2-" + t + " create");"""
    assert "leave 32 bits apart" in translate(text).problem()


def test_a_range_may_name_variables():
    text = 'c = 2; run("Duplicate...", "duplicate channels=c slices=1-nSlices");'
    assert translate(text).steps == [{"filter": "keep_channels", "channels": [2]}]


def test_a_recorded_macro():
    text = f"""// Clean the nuclei
        #@ File (label="Input") input
        macro "Clean [c]" {{
        open("C:\\\\data\\\\a.tif"); selectWindow("a.tif");
        if (nImages == 0) exit("run(\\"Invert\\");");
        title = getTitle(); getDimensions(w, h, c, s, f);
        {MEDIAN}
        /* run("8-bit");
           run("Invert"); */
        selectWindow(title); run("Duplicate...", "title=" + title.replace(".", "") + " duplicate");
        run("Enhance Contrast", "saturated=0.35");
        run("Gaussian Blur...", "sigma=0.5 scaled stack");
        makeRectangle(0, 0, 9, 9); run("Measure");
        saveAs("Tiff", File.directory + "out.tif");
        close;
        }}"""
    report = translate(text)
    assert not report.problem()
    assert report.steps == [STEP, {"filter": "gaussian", "sigma": "0.5 µm", "method": "imagej"}]
    assert numbers(report.sources) == [7, 12]
    assert numbers(report.comments) == [1, 2, 8]
    assert set(numbers(report.passed)) == {3, 4, 5, 6, 10, 11, 13, 14, 15}


@pytest.mark.parametrize(
    ("middle", "reason"),
    [
        ('run("Z Project...", "start=3 projection=[Max Intensity]");', "all slices"),
        ('run("RGB Color");', "no equal"),
        ('run("Exp");', "no equal here$"),
        ('run("Divide...", "value=0");', "divides by 0"),
        ('run("Gamma...", "value=9");', "from 0.05 to 5"),
        ('run("Create Mask");', "no threshold is set"),
        ('setThreshold(a, 9); run("Convert to Mask");', "limit that is not known"),
        ('setAutoThreshold("otsu"); run("Convert to Mask");', "none of ImageJ's"),
        ('if (x) setThreshold(1, 9); run("Convert to Mask");', "may or may not be set"),
        (f'setThreshold(1, 9); {SMOOTH} run("Make Binary");', "after its threshold is set"),
        ('setMinAndMax(a, b); run("8-bit");', "range after line 2 is not known"),
        ('Stack.setChannel(2); setMinAndMax(0, 9); run("8-bit");', "range of one channel"),
        ('setThreshold(1, 9); run("Apply LUT");', "makes a mask"),
        ('run("Split Channels"); selectWindow("a.tif (green)");', "one colour"),
        ('run("Merge Channels...", "c1=a c2=b");', "RGB image"),
        ('run("Merge Channels...", "c1=a c2=b create");', "channels of one image"),
        ('run("median", "radius=3");', "did you mean 'Median...'"),
        ('run("Enhance Contrast...", "saturated=" + s + " normalize");', "s is not known"),
        ('run("Enhance Contrast...", "saturated=1 equalize");', "no equal"),
        ('run("Enhance Contrast...", "saturated=1 " + more);', "no equal"),
        ('run("Analyze Particles...", "size=" + s + "-Infinity in_situ");', "no equal"),
        ('run("Duplicate...", "duplicate range=2-5");', "copies only some"),
        ('run("Duplicate...", "channels=2");', "ignores its range"),
        ('if (x) run("Duplicate...", "duplicate channels=2");', "under a condition"),
        ('imageCalculator("Add", "a", "b");', "only Subtract"),
        ('imageCalculator("Subtract", "b.tif", "a.tif");', "its copy after one filter"),
        ('run("FeatureJ Laplacian", "compute smoothing=1 detect");', "zero-crossings"),
        ("fill;", "no equal"),
        ('x = eval("script", "1");', "no equal"),
        ('print(exec("true"));', "no equal"),
        ('roiManager("Fill");', "no equal"),
        ('IJ.run(imp, "Smooth", "");', "Recorder"),
        (f"if (x > 1) {SMOOTH}", "under a condition"),
        (f"if (x) print(1); else {{ {SMOOTH} }}", "under a condition"),
        (f"for (i = 0; i < n; i++) {SMOOTH}", "in a loop"),
        ('for (i = 1; i < 3; i++) run("Mean...", "radius=&i");', "in a loop"),
        (f"do {{ {SMOOTH} }} while (x);", "in a loop"),
        (f"if (x) f(); function f() {{ {SMOOTH} }}", "under a condition"),
        (f'macro "a" {{ }} macro "b" {{ {SMOOTH} }}', "second macro"),
        ('run("Mean...");', "would ask"),
        ('run("Mean...", "radius=" + q);', "value of q is not known"),
        ('q = Dialog.getNumber(); run("Mean...", "radius=q");', "value of q is not known"),
        ('q = 1; if (x) q = 2; run("Mean...", "radius=q");', "not known"),
        ('q = 1; for (q = 0; q < 3; q++) {} run("Mean...", "radius=q");', "not known"),
        ('q = 1; getPixelSize(u, q, h); run("Mean...", "radius=q");', "not known"),
        ('var q = 1; if (x) f(); run("Mean...", "radius=q"); function f() { q = 2; }', "not known"),
        ('run("Mean...", "radius=" + 1/0);', "cannot be worked out"),
        ('run("Mean...", "radius=" + 3 + "stack");', "no number"),
        ('run("Mean...", "radius=1,5");', "no number"),
        ('run("Mean...", "radius=-1");', "negative"),
        ('run("Mean...", "radius=1e9");', "from 0 to 10000"),
        ('run("Unsharp Mask...", "radius=1 mask=1");', "below 1"),
        ('run("Remove Outliers...", "radius=1 threshold=1 which=dark");', "Bright, Dark"),
        ('run("Convolve...", "text1=[1,2,3\\n]");', "no number"),
        ('run("Convolve...", "text1=[1 2 3]");', "odd width and height"),
        ('run("Convolve...", "text1=[1 2\\n3 4\\n]");', "odd width and height"),
        ('run("Convolve...", "text1=[]");', "odd width and height"),
        ('run("Auto Local Threshold", "method=Otsu radius=5");', "'Otsu' has no equal"),
        ("run(“Smooth”);", "straight quotes"),
        ('run("Smooth);', "not closed"),
        ('run("Smooth";', "do not pair"),
        # These change no pixel, but send the next filter elsewhere.
        ("makeOval(1, 1, 5, 5);", "selection"),
        ('roiManager("Select", 0);', "selection"),
        ("f(); function f() { g(); } function g() { makeOval(1, 1, 5, 5); }", "selection"),
        ('open("b.tif");', "another image"),
        ('selectWindow("b.tif");', "another image"),
        ("close();", "another image"),
        ('open(folder + "cell.roi");', "selection"),
        ('run("Analyze Particles...", "show=Masks");', "another image"),
        ("Fit.plot;", "another image"),
        ('run("Duplicate...", "title=copy");', "only one plane"),
    ],
)
def test_a_refused_line_has_its_number_and_can_be_skipped(middle, reason):
    text = f'open("a.tif"); {MEDIAN}\n{middle}\n{MEDIAN}'
    with pytest.raises(ValueError, match=rf"(?m)line 2, .*{reason}(?s:.*)skip=\[2\]"):
        nf.Recipe.from_imagej(text)
    report = translate(text, skip=[2])
    assert (report.problem(), report.steps) == ("", [STEP, STEP])
    assert set(numbers(report.skipped)) == {2}


@pytest.mark.parametrize(
    ("lines", "refused"),
    [
        (["makeOval(1, 1, 5, 5);", 'run("Select None");', MEDIAN], []),
        (["makeOval(1, 1, 5, 5);", 'if (x) run("Select None");', MEDIAN], [1]),
        (
            ["id = getImageID();", COPY, MEDIAN, "selectImage(id);", SMOOTH],
            [4],
        ),
        (["id = getImageID();", MEDIAN, 'open("b");', "close();", "selectImage(id);", SMOOTH], []),
        (['rename("a");', MEDIAN, 'close("b");', 'selectWindow("a");', SMOOTH], []),
        (['run("Tubeness", "sigma=1");', 'selectWindow("tubeness of a");', SMOOTH], []),
        (['run("Tubeness", "sigma=1");', 'selectWindow("a");', SMOOTH], [2]),
        (["setSlice(1);", 'run("Smooth");', "setSlice(2);", 'run("Smooth");'], [3]),
        (['run("Smooth");', "Stack.setChannel(2);", 'run("Smooth");'], [2]),
        (["Stack.setChannel(c);", 'run("Smooth");'], [1]),
        (["if (x)", "Stack.setChannel(2);", 'run("Smooth");'], [2]),
        (["for (c = 1; c < 4; c++)", "Stack.setChannel(c);", 'run("Smooth");'], [2]),
        (["Stack.setChannel(2);", "setSlice(3);", 'run("Smooth");'], [2]),
        (["setSlice(3);", 'run("Duplicate...", " ");', 'run("Smooth");'], [2]),
        (["makeRectangle(1, 1, 5, 5);", COPY, 'run("Select None");', MEDIAN], [2]),
        ([COPY, MEDIAN, "close();"], [3]),
        ([MEDIAN, 'run("Analyze Particles...", "show=Masks");'], [2]),
        (['run("Analyze Particles...", "show=Masks");', MEDIAN], [1]),
        ([MEDIAN, COPY, SMOOTH, "if (x)", "close();"], [5]),
        ([MEDIAN, COPY, SMOOTH, "if (x)", "close();", MEDIAN], [5]),
        (["setVoxelSize(1, 1, 1, 'nm');", MEDIAN], []),
        (["setVoxelSize(1, 1, 1, 'nm');", 'run("Gaussian Blur...", "sigma=1 scaled");'], [1]),
        (['run("Invert LUT");', 'run("Subtract Background...", "rolling=5");'], [1]),
        (['selectWindow("C1-" + t);', MEDIAN, 'selectWindow("C2-" + t);', SMOOTH], [3]),
        (["open(folder + name);", MEDIAN, "selectWindow(name);", SMOOTH], []),
        ([MEDIAN, "if (x) exit;", SMOOTH], [3]),
        ([MEDIAN, "exit;", 'run("Exp");'], []),
    ],
)
def test_filters_stay_on_one_whole_image(lines, refused):
    report = translate("\n".join(lines))
    assert numbers(report.refused) == refused
    assert not set(refused) & set(numbers(report.passed))


def filters_of(lines, skip=()):
    report = translate("\n".join(lines), skip)
    assert not report.problem()
    return " ".join(step["filter"] for step in report.steps)


@pytest.mark.parametrize(
    ("lines", "filters"),
    [
        ([MEDIAN, COPY, SMOOTH], "median mean"),
        ([MEDIAN, COPY, SMOOTH, "close();"], "median"),
        ([MEDIAN, COPY, SMOOTH, 'close("C*");', MEDIAN], "median median"),
        (["t = getTitle();", MEDIAN, COPY, SMOOTH, "selectWindow(t);"], "median"),
        ([MEDIAN, COPY, SMOOTH, 'selectWindow("a.tif");'], "median"),
        ([MEDIAN, COPY, SMOOTH, "selectImage(1);", "close();"], "median mean"),
        ([MEDIAN, COPY, SMOOTH, 'close("\\\\Others");'], "median mean"),
        ([MEDIAN, COPY, SMOOTH, SAVE, "close();"], "median mean"),
        ([MEDIAN, COPY, SMOOTH, 'saveAs("Results", path);', "close();"], "median"),
        ([MEDIAN, COPY, SMOOTH, "close();", SAVE, "close();"], "median"),
        ([MEDIAN, COPY, SMOOTH, 'run("Close All");'], "median mean"),
        ([COPY, SMOOTH, "while (nImages > 0) { selectImage(nImages); close(); }"], "mean"),
        ([COPY, SMOOTH, 'if (x) { selectWindow("Results"); run("Close"); }'], "mean"),
        (
            [MEDIAN, f"for (i = 0; i < n; i++) {{ makeOval(i, i, 5, 5); {COPY} close(); }}"],
            "median",
        ),
        ([MEDIAN, 'run("Analyze Particles...", "show=Masks");', "close();"], "median"),
        (["id = getImageID();", COPY, "makeOval(1, 1, 5, 5);", "selectImage(id);", SMOOTH], "mean"),
        (["makeLine(1, 1, 5, 5);", 'open("table.csv");', MEDIAN], "median"),
    ],
)
def test_the_recipe_is_the_image_that_the_macro_ends_on(lines, filters):
    assert filters_of(lines) == filters


@pytest.mark.parametrize("skip", [(), (1, 4, 7)])
def test_functions_run_where_they_are_called(skip):
    lines = ["function a() {", SMOOTH, "}", "function b() {", MEDIAN, "}"]
    lines += ["function unused() {", 'run("Find Edges"); run("Exp");', "}", "b(); a(); b();"]
    assert filters_of(lines, skip) == "median mean median"


@pytest.mark.parametrize(
    ("before", "channels"),
    [
        ("Stack.setChannel(2);", [2]),
        ("c = 3; Stack.setPosition(c, 1, 1); Stack.setSlice(4);", [3]),
        (f"Stack.setChannel(2); {COPY}", [2]),
        ('Stack.setChannel(2); open("b.tif");', None),
        ('Stack.setDisplayMode("composite"); Stack.setChannel(2);', None),
        ("for (c = 1; c <= n; c++) {\nStack.setChannel(c);", None),
    ],
)
def test_a_chosen_channel(before, channels):
    text = f'{before} run("Median...", "radius=3"); {MEDIAN}'
    report = translate(text, [1] * before.startswith("for"))
    assert not report.problem()
    assert [step.get("channels") for step in report.steps] == [channels, None]


@pytest.mark.parametrize(
    ("black", "between", "name"),
    [
        ("false", "", "minimum"),
        ("true", "", "minimum"),
        ("false", COPY, "minimum"),
        ("false", 'run("Grays");', "maximum"),
        ("false", 'setOption("BlackBackground", true);', "maximum"),
    ],
)
def test_a_skipped_mask_keeps_its_polarity(black, between, name):
    lines = [f'setOption("BlackBackground", {black});', 'run("Convert to Mask");', between]
    assert filters_of([*lines, 'run("Erode", "stack");'], [2]) == name


FOLDERS = f"""walk(input);
    function walk(folder) {{
        for (i = 0; i < list.length; i++) {{
            if (File.isDirectory(list[i]))
                walk(list[i]);
            if (endsWith(list[i], suffix))
                process(list[i], 3);
        }}
    }}
    function process(file, r) {{
        open(file); run("Median...", "radius=&r stack"); {SAVE} close();
    }}"""


@pytest.mark.parametrize(
    ("text", "skip", "advised"),
    [
        (f"for (i = 0; i < n; i++) {{\n{MEDIAN}\n}}", [], [1]),
        (f'run("Exp");\nwhile (x) {{\nif (y) {{\n{MEDIAN}\nfill;\n}}}}', [1], [1, 2, 3, 5]),
        ('for (;;) {\nr = 3;\nrun("Median...", "radius=r stack");\n}', [], [1]),
        (f"if (x) {{\n{MEDIAN}\n}} else {{\n{SMOOTH}\n}}", [], [1, 4]),
        (f"for (;;) f();\nfunction f() {{\n{MEDIAN}\n}}", [], [2]),
        (f"f();\nfunction f() {{\nif (x) return;\n{MEDIAN}\n}}", [], [3]),
        (FOLDERS, [], [3, 5, 6]),
    ],
)
def test_following_the_advice_keeps_the_filter(text, skip, advised):
    with pytest.raises(ValueError, match=re.escape(f"skip={advised}".replace(" ", ""))):
        nf.Recipe.from_imagej(text, skip=skip)
    with pytest.warns(UserWarning, match="skipped"):
        assert nf.Recipe.from_imagej(text, skip=advised).steps == [STEP]


def test_skipping_a_functions_header_runs_it_once_whatever_surrounds_the_call():
    assert filters_of([FOLDERS], [10]) == "median"


def test_skipping_the_head_of_a_loop_runs_its_lines_once():
    text = f"for (i = 0; i < files.length; i++) {{\n open(files[i]);\n {MEDIAN}\n close();\n}}"
    assert "line 3, " in translate(text).problem()
    assert "skip line 1 instead" in translate(text).problem()
    with pytest.warns(UserWarning, match="line 1: skipped"):
        assert nf.Recipe.from_imagej(text, skip=[1]).steps == [STEP]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
def test_any_encoding_and_line_ending(tmp_path, encoding, end):
    data = end.join(["// Größe in µm", 'open("é.tif");', MEDIAN, 'run("Exp");']).encode(encoding)
    (tmp_path / "m.ijm").write_bytes(data)
    for report in (translate(data), translate_file(tmp_path / "m.ijm")):
        assert (report.steps, numbers(report.refused)) == ([STEP], [4])


@pytest.mark.parametrize(
    ("text", "skip", "message"),
    [
        ("// nothing", (), "no filter line"),
        (" " * (MAX_LENGTH + 1), (), "at most 1,000,000"),
        (MEDIAN * 101, (), "at most 100 steps"),
        (
            "".join(f"function f{i}() {{ f{i + 1}(); f{i + 1}(); }}" for i in range(40)) + "f0();",
            (),
            "too often",
        ),
        (f"f(); function f() {{ {MEDIAN} if (x) f(); }}", (), "any number of times"),
        ("{" * 5000, (), "nested too deeply"),
        (f'run("Mean...", "radius=" + {"(" * 5000}1{")" * 5000});', (), "cannot be worked out"),
        ('s = "radius=1 ";' + "s = s + s;" * 99 + 'run("Mean...", s);', (), "not known"),
        (b"II*\0\x08\0\0\0", (), "not a text file"),
        (MEDIAN, [0], "no line 0"),
        (MEDIAN, "1", "line numbers"),
        (None, (), "the macro itself"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_other_refusals(text, skip, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nf.Recipe.from_imagej(text, skip=skip)


PIECES = """run ( ) ( ) { } [ ] ; ; , , = += ++ -- + - / & . if else for do while function macro
    var exit return r f f() 1 1e999 0x1F " ' /* // "Mean..." "radius=" "Duplicate..."
    "Options..." d2s open close selectImage getTitle setOption "black" roiManager
    imageCalculator "Subtract" "duplicate" selectWindow rename saveAs nImages Stack.setChannel
    Stack.setPosition "Close" "8-bit" "Split Channels" "C1-" setThreshold setMinAndMax
    "Make Binary" getNumber Dialog.addChoice Dialog.getChoice newArray == && ! true nSlices"""


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*PIECES.split(), "\n", MEDIAN, 'run("Mean...",']), max_size=14))
def test_any_text_gets_a_report(pieces):
    report = translate(" ".join(pieces))
    assert nf.Recipe(report.steps).steps == report.steps
    filters = pieces.count(MEDIAN) + sum("Mean" in piece or "bit" in piece for piece in pieces)
    assert len(report.steps) <= filters * (1 + pieces.count("f") + pieces.count("f()"))


@pytest.mark.parametrize("command", ["Median...", "Enhance Contrast", "Duplicate..."])
def test_long_options_are_not_searched_on_thousands_of_lines(command):
    start, line = f's = "radius=1 {"a" * 9900}";\n', f'run("{command}", s);\n'
    assert not translate(start + line * 20).refused
    with pytest.raises(ValueError, match=r"line \d{1,3}: the macro's options are too long"):
        translate(start + line * 4000)


def test_a_long_variable_that_is_not_searched_may_be_used_often():
    text = f's = "{"a" * 9900}";\n' + 'run("Measure", s);\n' * 1000 + MEDIAN
    assert nf.Recipe.from_imagej(text) == nf.Recipe([STEP])
