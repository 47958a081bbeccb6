"""The macro functions and commands that change no pixel, and what each does instead.

A call that is neither listed here nor translated into a step is refused.
"""

from collections.abc import Iterable, Sequence
from enum import Enum

from .options import OptionString
from .statements import Statement


class Effect(Enum):
    """What a line that changes no pixel does. The values are shown in the report."""

    NONE = "it changes no pixel"
    OPEN = "it opens an image"
    SELECT = "it selects an image"
    DUPLICATE = "it copies the image"
    RENAME = "it renames the image"
    SAVE = "it saves"
    CLOSE = "it closes an image"
    PLANE = "it goes to another plane"
    SELECTION = "it makes a selection"
    NO_SELECTION = "it removes the selection"
    CALIBRATION = "it sets the calibration"
    INVERTED_LUT = "it inverts the LUT"


def _table(names: dict[Effect, str], separator: str | None) -> dict[str, Effect]:
    return {name.strip(): effect for effect in names for name in names[effect].split(separator)}


_FUNCTIONS = _table(
    {
        Effect.NONE: """print write wait beep requires showMessage showMessageWithCancel showStatus
            showProgress showText waitForUser exit return break continue setBatchMode setOption
            setTool setLocation setFont setColor setLineWidth setJustification setForegroundColor
            setBackgroundColor setMinAndMax resetMinAndMax setThreshold setAutoThreshold
            resetThreshold setResult updateResults updateDisplay setMetadata snapshot nImages
            nSlices nResults bitDepth selectionType newArray lengthOf indexOf lastIndexOf substring
            replace split matches startsWith endsWith toLowerCase toUpperCase toString d2s
            parseInt parseFloat charCodeAt fromCharCode abs floor round sqrt pow exp log sin cos
            tan asin acos atan atan2 minOf maxOf random toScaled toUnscaled calibrate IJ.log IJ.pad
            IJ.freeMemory IJ.redirectErrorMessages IJ.renameResults IJ.deleteRows
            Stack.setDisplayMode Stack.setActiveChannels Stack.isHyperstack Overlay.remove
            Overlay.clear Overlay.hide Overlay.show Ext.setId Ext.setSeries Ext.close""",
        Effect.OPEN: "open newImage File.openSequence Ext.openImagePlus",
        Effect.SELECT: "selectWindow selectImage",
        Effect.RENAME: "rename",
        Effect.SAVE: "save saveAs",
        Effect.CLOSE: "close",
        Effect.PLANE: "setSlice Stack.setChannel Stack.setSlice Stack.setFrame Stack.setPosition",
        Effect.SELECTION: """makeRectangle makeOval makePolygon makeEllipse makeSelection
            makeRotatedRectangle makeLine makePoint doWand""",
        Effect.NO_SELECTION: "Roi.remove",
        Effect.CALIBRATION: "setVoxelSize Stack.setXUnit Stack.setYUnit Stack.setZUnit",
    },
    None,
)
_HARMLESS_GROUPS = ("Array", "Dialog", "File", "Fit", "List", "Math", "Property", "String", "Table")
_COMMANDS = _table(
    {
        Effect.NONE: """Measure | Set Measurements... | Clear Results | Summarize | Threshold...
            | Brightness/Contrast... | Window/Level... | Channels Tool... | ROI Manager...
            | Grays | Red | Green | Blue | Cyan | Magenta | Yellow | Fire | Ice | Spectrum
            | In [+] | Out [-] | Original Scale | View 100% | Scale to Fit | Tile | Cascade
            | Remove Overlay | Hide Overlay | Show Overlay | Show Info... | Collect Garbage
            | Conversions... | Colors... | Input/Output... | Line Width... | Copy
            | Bio-Formats Macro Extensions | Enhance Contrast | Enhance Contrast...
            | Analyze Particles...""",
        Effect.OPEN: """Open... | Bio-Formats | Bio-Formats Importer | Image Sequence...
            | Bio-Formats Windowless Importer | TIFF Virtual Stack... | Blobs | Blobs (25K)""",
        Effect.DUPLICATE: "Duplicate...",
        Effect.RENAME: "Rename...",
        Effect.SAVE: "Save | Tiff... | PNG... | Jpeg... | Bio-Formats Exporter | OME-TIFF...",
        Effect.CLOSE: "Close | Close All",
        Effect.PLANE: "Next Slice [>] | Previous Slice [<] | Set Slice...",
        Effect.SELECTION: "Restore Selection | Specify... | Create Selection | Make Inverse",
        Effect.NO_SELECTION: "Select None | Select All",
        Effect.CALIBRATION: "Set Scale... | Properties...",
        Effect.INVERTED_LUT: "Invert LUT | Invert LUTs",
    },
    "|",
)
_ROI_MANAGER = _table(
    {
        Effect.NONE: """add | count | size | delete | deselect | measure | open | rename | reset
            | save | show all | show none | show all with labels | show all without labels""",
        Effect.SELECTION: "select",
    },
    "|",
)


def is_query(name: str) -> bool:
    """Whether the function is a query, such as getTitle or isOpen."""
    return name.rpartition(".")[2].startswith(("get", "is")) and not name.startswith("Ext.CLIJ")


def of_function(name: str, first_argument: object = None) -> Effect | None:
    """The effect of a built-in function, or None if it may change pixels."""
    if name == "roiManager":
        return _ROI_MANAGER.get(str(first_argument).lower())
    if name in _FUNCTIONS:
        return _FUNCTIONS[name]
    is_harmless = is_query(name) or name.rpartition(".")[0] in _HARMLESS_GROUPS
    return Effect.NONE if is_harmless else None


def of_own_functions(statements: Sequence[Statement]) -> dict[str, list[Effect]]:
    """For each function that the macro defines, its possible effects on later filters."""
    words: dict[str, set[str]] = {}
    name = ""
    for statement in statements:
        if statement.is_header and statement.tokens[0].text == "function":
            name = statement.tokens[1].text if statement.tokens[1:] else ""
        elif any(block.keyword == "function" for block in statement.blocks):
            words.setdefault(name, set()).update(token.text for token in statement.tokens)
    own = {name: _lasting_effects(found) for name, found in words.items()}
    # A function that calls another is assumed to have the effects of all of them.
    of_any = _lasting_effects(set().union(*words.values()))
    return {name: of_any if found & words.keys() else own[name] for name, found in words.items()}


def _lasting_effects(words: Iterable[str]) -> list[Effect]:
    """The effects on later filters that code containing these names and strings may have."""
    found = set()
    for word in words:
        text = word.strip("\"'")
        found |= {_FUNCTIONS.get(word), _COMMANDS.get(text), _ROI_MANAGER.get(text.lower())}
    # The active image is then unknown, as after opening one.
    if found & {Effect.SELECT, Effect.CLOSE}:
        found.add(Effect.OPEN)
    lasting = (Effect.OPEN, Effect.PLANE, Effect.SELECTION, Effect.CALIBRATION, Effect.INVERTED_LUT)
    return [effect for effect in lasting if effect in found]


def of_command(name: str, options: OptionString | None) -> Effect | None:
    """The effect of ``run(name)``, or None if it may change pixels.

    `options` is None if unknown.
    """
    if name.startswith("Enhance Contrast"):  # it changes pixels only with these two options
        if options is None or options.flag("normalize") or options.flag("equalize"):
            return None
    elif name == "Duplicate...":
        parts = ("range", "channels", "slices", "frames")
        if options is None or any(options.text(key) is not None for key in parts):
            return None
    elif name == "Analyze Particles...":
        shown = "unknown" if options is None else options.text("show") or "Nothing"
        return Effect.NONE if shown.startswith(("Nothing", "Overlay")) else Effect.OPEN
    return _COMMANDS.get(name)
