"""What the lines that are no filters do to the images, and to the settings that filters follow."""

from collections.abc import Sequence

from . import display, effects
from .blanks import new_blank
from .chain import MacroChain
from .commands import State
from .effects import Effect
from .images import Lut, Threshold
from .options import OptionString
from .report import Refusal
from .statements import Enclosure, Statement, Token
from .thresholds import mask_lut
from .values import not_known
from .variables import Variables
from .windows import Name, Windows

Arguments = Sequence[Sequence[Token]]

_SWITCHING = (Effect.OPEN, Effect.DRAWING, Effect.SELECT, Effect.CLOSE)
_OF_DISPLAY = (
    Effect.CONTRAST,
    Effect.NO_CONTRAST,
    Effect.THRESHOLD,
    Effect.NO_THRESHOLD,
    Effect.WAIT,
)
_MOST_CHANNELS = 200
_RANGES = ("range", "slices", "frames")


def _words(tokens: Sequence[Token]) -> str:
    return " ".join(token.text for token in tokens)


def copies_part(options: OptionString) -> bool:
    """Whether Duplicate names channels, slices or frames."""
    return any(map(options.text, ("channels", *_RANGES)))


def _copied(options: OptionString) -> tuple[list[Effect], Sequence[int]]:
    """How a copy may fall short of the whole image, and its channels if it lacks some."""
    changes = [Effect.CROP_OF_HYPERSTACK if options.flag("ignore") else Effect.CROP]
    if not options.flag("duplicate"):
        if copies_part(options):
            raise Refusal('without "duplicate" ImageJ ignores its range, and copies one plane')
        return [*changes, Effect.COPY_OF_PLANE], ()
    for first, last in filter(None, map(options.span, _RANGES)):
        is_whole = first == 1 and last != 1
        changes.append(Effect.COPY_OF_FIRST_PLANES if is_whole else Effect.COPY_OF_RANGE)
    channels = options.span("channels")
    if channels is None:
        return changes, ()
    first, last = channels
    if last is None or last > _MOST_CHANNELS:
        raise not_known("its last channel")
    return changes, range(first, last + 1)


class Follower:
    """Reads the arguments of such a line, and tells the `MacroChain` or the `State`."""

    def __init__(
        self, windows: Windows, chain: MacroChain, variables: Variables, state: State
    ) -> None:
        self._windows, self._chain, self._variables, self._state = windows, chain, variables, state
        self._table_is_in_front = False  # so that the command Close closes that, and no image
        # The last getThreshold: its line, its variables and what it read.
        self._read_threshold: tuple[int, list[str], Threshold | None] = 0, [], None
        self._loops_over_images: set[Enclosure] = set()

    def header(self, statement: Statement) -> None:
        words = [token.text for token in statement.tokens]
        if words[0] in ("for", "while") and "nImages" in words:
            self._loops_over_images.add(statement.blocks[-1])

    def function(
        self, statement: Statement, name: str, effect: Effect, arguments: Arguments
    ) -> None:
        """Follow a call of a built-in function."""
        variables = self._variables
        if effect is Effect.TABLE:
            self._table_is_in_front = True
        elif name == "setOption" and arguments:
            option = variables.text(arguments[0]).lower()
            value = variables.value(arguments[1]) if arguments[1:] else 1.0
            is_set = bool(value) if isinstance(value, float) and not statement.blocks else None
            if option.startswith("black"):
                self._state.black_background = is_set
            elif option.startswith("scalecon"):
                self._state.scales_conversions = is_set
            self._follow(statement, effect, None)
        elif name == "getThreshold" and self._windows.images:
            names = [_words(part) for part in arguments]
            self._read_threshold = statement.line.number, names, self._windows.current.threshold
        elif name == "setThreshold" and self._restores_threshold(arguments):
            pass
        elif effect in _OF_DISPLAY:
            self._set_display(statement, name, list(map(variables.value, arguments)))
        elif name == "Stack.setDisplayMode" and arguments:
            mode = variables.value(arguments[0])
            is_known = isinstance(mode, str) and not statement.blocks
            self._windows.current.is_composite = "comp" in str(mode).lower() if is_known else None
        elif name in ("Stack.setChannel", "Stack.setPosition") and arguments:
            self._set_channel(statement, arguments[0])
            if arguments[1:]:
                position = " ".join(map(variables.text, arguments[1:]))
                self._chain.go_to_plane(position, statement.line)
        elif name in ("Stack.setSlice", "Stack.setFrame"):
            self._chain.go_to_plane(new_blank(), statement.line)
        elif effect is not Effect.NONE:
            named = arguments[1:] if name == "saveAs" else arguments
            self._follow(statement, effect, variables.image(named[0]) if named else None)
            if name == "roiManager":  # a stored selection goes to the plane on which it was made
                self._chain.lose_channel(statement.line)

    def command(
        self, statement: Statement, name: str, effect: Effect, options: OptionString
    ) -> None:
        """Follow a call of ``run``."""
        title = options.text("title") if effect in (Effect.DUPLICATE, Effect.RENAME) else None
        if title and title.startswith("&"):
            title = self._variables.text([Token("word", title[1:], 0, 0)])
        title = title and title[-255:]
        if effect is Effect.DUPLICATE:
            self._chain.duplicate(title, *_copied(options), statement.line)
            self._table_is_in_front = False
        elif effect is Effect.SPLIT:
            self._chain.split(statement.line)
        elif effect is Effect.THRESHOLD:
            if self._windows.images or not self._chain.latest:
                display.open_adjuster(self._windows.current, statement)
            self._table_is_in_front = True
        elif name == "Conversions...":
            self._state.scales_conversions = None if statement.blocks else options.flag("scale")
        elif name == "Close" and self._table_is_in_front:
            self._table_is_in_front = False
        else:
            self._follow(statement, effect, "*" if name == "Close All" else title)
            if effect is Effect.CONTRAST:
                display.enhance(self._windows.current, statement, options)
            elif effect is Effect.NORMAL_LUT and self._windows.images:
                display.drop_threshold(self._windows.current, statement)

    def skipped_command(self, name: str, options: OptionString) -> None:
        """If the command makes a mask, the image is taken to be that mask, with its LUT."""
        if name not in effects.MASK_COMMANDS:
            return
        is_drawn = name == "Analyze Particles..."
        if is_drawn and options.text("show") != "Masks":
            return
        image = self._windows.current
        image.lut = Lut.INVERTING if is_drawn else mask_lut(options, self._state)
        image.threshold = None
        image.in_force.pop(Effect.INVERTED_LUT, None)

    def _restores_threshold(self, arguments: Arguments) -> bool:
        """Whether setThreshold is given the limits that were read from the present threshold."""
        line, names, threshold = self._read_threshold
        return (
            threshold is not None
            and threshold is self._windows.current.threshold
            and list(map(_words, arguments[:2])) == names
            and all(self._variables.set_at.get(name) == line for name in names)
        )

    def _set_display(self, statement: Statement, name: str, values: Sequence[object]) -> None:
        if name == "waitForUser":
            if self._windows.images:
                display.wait(self._windows.current)
            return
        image = self._windows.current
        if name == "setThreshold":
            display.set_threshold(image, statement, values)
        elif name == "setAutoThreshold":
            display.set_method(image, statement, values[0] if values else "")
        elif name == "resetThreshold":
            display.drop_threshold(image, statement)
        else:
            display.set_limits(image, statement, values)
        if name == "setMinAndMax":
            self._follow(statement, Effect.CONTRAST, None)

    def _set_channel(self, statement: Statement, tokens: Sequence[Token]) -> None:
        value = self._variables.value(tokens)
        if self._variables.is_counter(tokens) and not statement.blocks:
            self._chain.go_to_channel(None, statement.line)
        elif statement.blocks or not isinstance(value, float):
            self._chain.lose_channel(statement.line, is_chosen=True)
        elif value >= 1:  # 0 leaves the channel as it is
            self._chain.go_to_channel(int(value), statement.line)

    def _follow(self, statement: Statement, effect: Effect, name: Name | None) -> None:
        line, blocks = statement.line, statement.blocks
        if effect in _SWITCHING:
            if effect is Effect.CLOSE and not self._loops_over_images.isdisjoint(blocks):
                name, blocks = "*", tuple(b for b in blocks if b not in self._loops_over_images)
            self._chain.switch(effect, name, line, blocks)
            self._table_is_in_front = False
        elif effect is Effect.PLANE:  # it counts through the channels too
            self._chain.go_to_plane(new_blank(), line)
            self._chain.lose_channel(line)
        elif effect is not Effect.NONE:
            self._chain.change(effect, name, line, is_certain=not blocks)
