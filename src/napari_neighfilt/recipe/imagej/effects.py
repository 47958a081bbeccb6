"""The functions and commands that change no pixel. Any that is not listed here is refused."""

from collections.abc import Iterable, Sequence
from enum import Enum

from .options import OptionString
from .statements import Statement


class Effect(Enum):
    """What a line does instead, in the words of the report."""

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


def only_asks(name: str) -> bool:
    """Whether this function is one of those, such as getTitle, that tell something."""
    return name.rpartition(".")[2].startswith(("get", "is")) and not name.startswith("Ext.CLIJ")


def of_function(name: str, first_argument: object = None) -> Effect | None:
    if name == "roiManager":
        return _ROI_MANAGER.get(str(first_argument).lower())
    if name in _FUNCTIONS:
        return _FUNCTIONS[name]
    is_harmless = only_asks(name) or name.rpartition(".")[0] in _HARMLESS_GROUPS
    return Effect.NONE if is_harmless else None


def of_own_functions(statements: Sequence[Statement]) -> dict[str, list[Effect]]:
    """What each of the macro's functions may do that affects a later filter."""
    words: dict[str, set[str]] = {}
    name = ""
    for statement in statements:
        if statement.is_header and statement.tokens[0].text == "function":
            name = statement.tokens[1].text if statement.tokens[1:] else ""
        elif any(block.keyword == "function" for block in statement.blocks):
            words.setdefault(name, set()).update(token.text for token in statement.tokens)
    own = {name: _named_in(found) for name, found in words.items()}
    of_any = _named_in(set().union(*words.values()))  # for one that calls another
    return {name: of_any if found & words.keys() else own[name] for name, found in words.items()}


def _named_in(words: Iterable[str]) -> list[Effect]:
    """Those effects that could affect a later filter, of code that has these words and strings."""
    found = set()
    for word in words:
        text = word.strip("\"'")
        found |= {_FUNCTIONS.get(word), _COMMANDS.get(text), _ROI_MANAGER.get(text.lower())}
    if found & {Effect.SELECT, Effect.CLOSE}:  # as unforeseeable as a new image
        found.add(Effect.OPEN)
    lasting = (Effect.OPEN, Effect.PLANE, Effect.SELECTION, Effect.CALIBRATION, Effect.INVERTED_LUT)
    return [effect for effect in lasting if effect in found]


def of_command(name: str, options: OptionString | None) -> Effect | None:
    """`options` is None if they are not known."""
    if name.startswith("Enhance Contrast"):  # otherwise it changes only the display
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
