"""What is known of one of a macro's images: the steps that made its pixels, and its settings."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

from ...filters import STEPS
from ..steps import SAME_TYPE, Step
from .blanks import new_blank
from .effects import Effect
from .report import MacroLine

_MOST_TITLES = 4
# The steps after which a mask is still one.
_FOR_MASKS = ("minimum", "maximum", "opening", "closing", "median", "remove_outliers")
COUNTING = [[1, 1, 1], [1, 9, 1], [1, 1, 1]]  # the kernel of a binary command with a count
TO_FLOATS: Step = {"filter": "arithmetic", "operation": "add", "value": 0, "dtype": "float32"}


class Lut(Enum):
    UNKNOWN = auto()  # the file's own
    NORMAL = auto()
    INVERTING = auto()
    OF_MASK = auto()  # whichever "Black background" gave a mask, so that its objects are 255


@dataclass(frozen=True, eq=False)
class Filtering:
    """One filter line, as it ran."""

    steps: list[Step]
    line: MacroLine
    notes: list[MacroLine]
    is_for_stacks: bool  # it says "stack", or is 3D
    also: tuple[MacroLine, ...] = ()  # other lines whose work its steps do
    follows: tuple[int, ...] = ()  # the lines that set its threshold or display range
    overtakes: int = 0  # in the recipe, it runs before so many of the `changing` filters

    @property
    def changes_values(self) -> bool:
        return self.steps[0]["filter"] != "keep_channels"

    @property
    def lines(self) -> tuple[MacroLine, ...]:
        return (self.line, *self.also)


def keeping(channels: Sequence[int]) -> Step:
    return {"filter": "keep_channels", "channels": list(channels)}


@dataclass(frozen=True)
class Pixels:
    """What an image holds. Two are equal if they are one source after the same filters."""

    source: object = field(default_factory=object)
    filters: tuple[Filtering, ...] = ()
    # The first line of each kind that may have changed them in a way that no step does.
    changes: dict[Effect, MacroLine] = field(default_factory=dict, compare=False)

    def after(self, *filters: Filtering) -> "Pixels":
        return replace(self, filters=(*self.filters, *filters))

    def comes_from(self, earlier: "Pixels") -> bool:
        """Whether these are the `earlier` pixels, perhaps after more filters."""
        return earlier == replace(self, filters=self.filters[: len(earlier.filters)])

    @property
    def steps(self) -> list[Step]:
        return [step for filtering in self.filters for step in filtering.steps]

    @property
    def changing(self) -> list[Filtering]:
        """The filters that change values, and do not only keep channels."""
        return [each for each in self.filters if each.changes_values]

    @property
    def channels(self) -> list[int] | None:
        """The source's channels that are left, or None for all."""
        kept = [step["channels"] for step in self.steps if step["filter"] == "keep_channels"]
        return kept[-1] if kept else None

    @property
    def has_one_channel(self) -> bool:
        return len(self.channels or ()) == 1

    def first_number_of(self, channel: int) -> int:
        """The number that one of the present channels has in the source, as steps give it."""
        kept = self.channels
        return kept[min(channel, len(kept)) - 1] if kept else channel

    @property
    def is_projected(self) -> bool:
        return any(step["filter"] == "project" for step in self.steps)

    @property
    def dtype(self) -> str | None:
        """The type, if the steps settle it."""
        dtype = None
        for step in self.steps:
            if step.get("dtype") == SAME_TYPE or step["filter"] == "keep_channels":
                continue
            if "dtype" in step or STEPS[step["filter"]].gives_floats(step):
                dtype = None if "channels" in step else step.get("dtype", "float32")
        return dtype

    @property
    def is_new_mask(self) -> bool:
        """Whether the last filter was a threshold."""
        last = self.filters[-1].steps if self.filters else []
        return any(step["filter"] in ("threshold", "local_threshold") for step in last)

    @property
    def is_mask(self) -> bool:
        filters = list(self.filters)
        while filters and all(
            step["filter"] in _FOR_MASKS
            or step.get("operation") == "invert"
            or step.get("kernel") == COUNTING
            for step in filters[-1].steps
        ):
            filters.pop()
        return replace(self, filters=tuple(filters)).is_new_mask


class DisplayRange(NamedTuple):
    """The values that an image shows as black and white. By default, its least and greatest."""

    line: int = 0  # that set it
    age: int = 0  # how many `changing` filters had run when it was measured
    limits: tuple[float, float] | None = None
    saturated: float | None = None  # per cent of the pixels lie outside it
    is_of_stack: bool = False  # it was measured in all planes
    may_be_one_channel: bool = False  # the image may have had others, which it is not for
    spares_8_bits: bool = False  # a filter set it, unless the image had 8 bits
    is_known: bool = True

    @property
    def is_chosen(self) -> bool:
        return self.limits is not None or self.saturated is not None or not self.is_known


class Threshold(NamedTuple):
    """A threshold that is set, and that a later line may make a mask of."""

    line: int
    age: int  # how many `changing` filters had run when it was set
    limits: tuple[float, float] | None = None
    method: str = ""  # with its options, as in "Otsu dark stack"
    is_adjusted: bool = False  # the user has had the chance to move it
    problem: str = ""  # why no step can hold it


@dataclass(eq=False)
class MacroImage:
    """One of ImageJ's image windows."""

    pixels: Pixels = field(default_factory=Pixels)
    titles: tuple[str, ...] = field(default_factory=lambda: (new_blank(),))  # the newest last
    # A regular expression for other titles that it may have ("" matches any), or None.
    pattern: str | None = ""
    # The lines whose effect on it is still in force.
    in_force: dict[Effect, MacroLine] = field(default_factory=dict)
    channel: int | None = None  # counted from 1, if the macro has chosen one
    position: str | None = None  # the slice and frame, if the macro has gone to a plane
    is_composite: bool | None = None
    lut: Lut = Lut.UNKNOWN
    # For each chosen channel; None stands for whichever is current. Replaced, and never changed.
    ranges: dict[int | None, DisplayRange] = field(default_factory=dict)
    threshold: Threshold | None = None
    # Split Channels has made an unknown number of images of it. It stands for those of them that
    # the macro has not yet named.
    is_split: bool = False

    def range_of(self, channel: int | None) -> DisplayRange:
        return self.ranges.get(channel, self.ranges.get(None, DisplayRange()))

    def reset_range(self) -> None:
        self.ranges = {None: DisplayRange(age=len(self.pixels.changing))}

    def keep(self, channels: Sequence[int], line: MacroLine) -> None:
        """Drop all but these of its present channels."""
        present = self.pixels.channels
        kept = [present[n - 1] for n in channels if n <= len(present)] if present else channels
        if present and len(kept) in (0, len(present)):  # ImageJ takes all for a range beyond them
            return
        shown = self.range_of(channels[0])
        self.pixels = self.pixels.after(Filtering([keeping(kept)], line, [], False))
        self.channel = None
        self.in_force.pop(Effect.CHANNEL, None)
        if len(kept) == 1:
            self.is_composite, self.ranges = False, {None: shown}
        elif self.ranges.keys() - {None}:
            self.ranges = {None: DisplayRange(line.number, is_known=False)}

    def record(self, change: Effect, line: MacroLine) -> None:
        self.pixels = replace(self.pixels, changes={change: line} | self.pixels.changes)

    def add_title(self, title: str) -> None:
        self.titles = (*self.titles, title)[-_MOST_TITLES:]
