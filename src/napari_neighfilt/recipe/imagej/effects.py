"""The macro functions and commands that are no filters, and what each does instead.

A call that is neither listed here nor translated into a step is refused. Try a new entry in ImageJ
first, by adding it to the passed-over lines of scripts/measurements/imagej_macros.py.
"""

import re
from enum import Enum

from .options import OptionString


class Effect(Enum):
    """What a line that is no filter does. The values are shown in the report."""

    NONE = "it changes no pixel"
    OPEN = "it opens an image"
    DRAWING = "it draws a new image"
    SELECT = "it selects an image"
    TABLE = "it selects a window that is no image"
    DUPLICATE = "it copies the image"
    CROP = "it copies the selection"
    CROP_OF_HYPERSTACK = "it copies the selection of a hyperstack, and all of another image"
    COPY_OF_PLANE = "it copies one plane"
    COPY_OF_CHOSEN_PLANE = "it copies the plane that the macro went to"
    COPY_OF_PROJECTION = "it copies one plane of a projection"
    COPY_OF_FIRST_PLANES = "it copies the first slices or frames"
    COPY_OF_RANGE = "it copies some slices or frames"
    SPLIT = "it splits the channels"
    RENAME = "it renames the image"
    SAVE = "it saves"
    CLOSE = "it closes a window"
    PLANE = "it goes to another plane"
    CHANNEL = "it goes to another channel"
    SELECTION = "it makes a selection"
    NO_SELECTION = "it leaves no area selected"
    CALIBRATION = "it sets the calibration"
    LAYOUT = "it sets the calibration and the axes"
    CONTRAST = "it sets the contrast"
    NO_CONTRAST = "it resets the contrast"
    THRESHOLD = "it sets a threshold"
    NO_THRESHOLD = "it resets the threshold"
    WAIT = "it waits for the user"
    NORMAL_LUT = "it sets the LUT"
    INVERTED_LUT = "it may invert the LUT"
    NO_UNDO = "it turns undo off or on"


def _table(names: dict[Effect, str], separator: str | None) -> dict[str, Effect]:
    return {name.strip(): effect for effect in names for name in names[effect].split(separator)}


_FUNCTIONS = _table(
    {
        Effect.NONE: """print write wait beep requires showMessage showMessageWithCancel showStatus
            showProgress showText exit return break continue setBatchMode setOption
            setTool setLocation setFont setColor setLineWidth setJustification setForegroundColor
            setBackgroundColor setResult updateResults updateDisplay setMetadata snapshot nImages
            nSlices nResults bitDepth selectionType newArray lengthOf indexOf lastIndexOf substring
            replace split matches startsWith endsWith toLowerCase toUpperCase toString d2s
            parseInt parseFloat charCodeAt fromCharCode abs floor round sqrt pow exp log sin cos
            tan asin acos atan atan2 minOf maxOf random toScaled toUnscaled calibrate IJ.log IJ.pad
            IJ.freeMemory IJ.redirectErrorMessages IJ.renameResults IJ.deleteRows
            Stack.setDisplayMode Stack.setActiveChannels Stack.isHyperstack Overlay.remove
            Overlay.clear Overlay.hide Overlay.show Ext.setId Ext.setSeries Ext.close""",
        Effect.OPEN: "open newImage File.openSequence Ext.openImagePlus",
        Effect.DRAWING: "Fit.plot",
        Effect.CONTRAST: "setMinAndMax",
        Effect.NO_CONTRAST: "resetMinAndMax",
        Effect.THRESHOLD: "setThreshold setAutoThreshold",
        Effect.NO_THRESHOLD: "resetThreshold",
        Effect.WAIT: "waitForUser",
        Effect.SELECT: "selectWindow selectImage",
        Effect.RENAME: "rename",
        Effect.SAVE: "save saveAs",
        Effect.CLOSE: "close",
        Effect.PLANE: "setSlice Stack.setSlice Stack.setFrame Stack.setPosition",
        Effect.CHANNEL: "Stack.setChannel",
        Effect.SELECTION: """makeRectangle makeOval makePolygon makeEllipse makeSelection
            makeRotatedRectangle doWand""",
        Effect.NO_SELECTION: "Roi.remove makeLine makePoint",
        Effect.CALIBRATION: "setVoxelSize Stack.setXUnit Stack.setYUnit Stack.setZUnit",
    },
    None,
)
_HARMLESS_GROUPS = ("Array", "Dialog", "File", "Fit", "List", "Math", "Property", "String", "Table")
_COMMANDS = _table(
    {
        Effect.NONE: """Measure | Set Measurements... | Clear Results | Summarize
            | Brightness/Contrast... | Window/Level... | Channels Tool... | ROI Manager...
            | In [+] | Out [-] | Original Scale | View 100% | Scale to Fit | Tile | Cascade
            | Remove Overlay | Hide Overlay | Show Overlay | Show Info... | Collect Garbage
            | Conversions... | Colors... | Input/Output... | Line Width... | Copy
            | Bio-Formats Macro Extensions""",
        Effect.CONTRAST: "Enhance Contrast | Enhance Contrast...",
        Effect.THRESHOLD: "Threshold...",
        Effect.SPLIT: "Split Channels",
        Effect.NORMAL_LUT: """Grays | Red | Green | Blue | Cyan | Magenta | Yellow | Fire | Ice
            | Spectrum | HiLo""",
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
            | save | show all | show none | show all with labels | show all without labels
            | associate""",
        Effect.SELECTION: "select",
    },
    "|",
)
# Calls whose effect depends on the first argument: a pattern for it, and the effect if it matches.
_BY_ARGUMENT = {
    "open": [
        (r".*\.(csv|tsv|xls|txt|ijm)", Effect.NONE),
        (r".*(\.roi|roi[^/\\]*\.zip)", Effect.SELECTION),
        (r".*\.lut", Effect.INVERTED_LUT),
    ],
    "selectWindow": [
        (r"results|log|summary( of .*)?|roi manager|threshold|b&c|w&l|channels", Effect.TABLE),
        (r"recorder|debug|console|exception|.*\.(csv|tsv|xls|txt)", Effect.TABLE),
    ],
    "saveAs": [(r"results|measurements|text|txt|selection|roi|xy.*|lut", Effect.NONE)],
    "call": [(r"ij\.prefs\.[gs]et|ij\.plugin\.frame\.thresholdadjuster\.setmode", Effect.NONE)],
    "setOption": [("disableundo", Effect.NO_UNDO)],
}
CONTRAST_CHANGES_PIXELS = ("normalize", "equalize", "process_all", "normalize_all")
# Commands that give a mask, whose LUT decides which value the binary commands take for objects.
MASK_COMMANDS = ("Convert to Mask", "Make Binary", "Create Mask", "Analyze Particles...")


def is_query(name: str) -> bool:
    """Whether the function is a query, such as getTitle or isOpen."""
    return name.rpartition(".")[2].startswith(("get", "is")) and not name.startswith("Ext.CLIJ")


def of_function(name: str, first_argument: str = "") -> Effect | None:
    """The effect of a built-in function, or None if it may change pixels."""
    if name == "roiManager":
        return _ROI_MANAGER.get(first_argument.lower())
    for pattern, effect in _BY_ARGUMENT.get(name, ()):
        if re.fullmatch(pattern, first_argument[-255:].lower()):
            return effect
    if name in _FUNCTIONS:
        return _FUNCTIONS[name]
    is_harmless = is_query(name) or name.rpartition(".")[0] in _HARMLESS_GROUPS
    return Effect.NONE if is_harmless else None


def of_command(name: str, options: OptionString, is_complete: bool) -> Effect | None:
    """The effect of ``run(name)``, or None if it may change pixels.

    Unless `is_complete`, there may be more options than those that are known.
    """
    effect = _COMMANDS.get(name)
    if effect in (Effect.CONTRAST, Effect.DUPLICATE) and not is_complete:
        return None
    if name == "Properties..." and any(map(options.text, ("channels", "slices", "frames"))):
        return Effect.LAYOUT
    if name == "Analyze Particles...":
        shown = options.text("show") or "Nothing"
        if shown.startswith("Overlay"):
            return Effect.NONE
        if not is_complete or options.flag("in_situ"):
            return None
        return Effect.NONE if shown == "Nothing" else Effect.DRAWING
    return effect
