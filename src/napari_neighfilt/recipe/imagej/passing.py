"""What the lines that are no filters do to the images, and to the settings that filters follow."""

from collections.abc import Sequence

from . import effects
from .chain import MacroChain
from .commands import State
from .effects import Effect
from .options import OptionString
from .statements import Enclosure, Statement, Token
from .variables import Variables
from .windows import Lut, Name, Windows, new_blank

Arguments = Sequence[Sequence[Token]]

_SWITCHING = (Effect.OPEN, Effect.DRAWING, Effect.SELECT, Effect.CLOSE)


class Follower:
    """Reads the arguments of such a line, and tells the `MacroChain` or the `State`."""

    def __init__(
        self, windows: Windows, chain: MacroChain, variables: Variables, state: State
    ) -> None:
        self._windows, self._chain, self._variables, self._state = windows, chain, variables, state
        self._table_is_in_front = False  # so that the command Close closes that, and no image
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
            if variables.text(arguments[0]).lower().startswith("black"):
                value = variables.value(arguments[1]) if arguments[1:] else 1.0
                is_known = isinstance(value, float) and not statement.blocks
                self._state.black_background = bool(value) if is_known else None
            self._follow(statement, effect, None)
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
            changes = [Effect.CROP_OF_HYPERSTACK if options.flag("ignore") else Effect.CROP]
            changes += [Effect.COPY_OF_PLANE] * (not options.flag("duplicate"))
            self._chain.duplicate(title, changes, statement.line)
            self._table_is_in_front = False
        elif name == "Close" and self._table_is_in_front:
            self._table_is_in_front = False
        else:
            self._follow(statement, effect, "*" if name == "Close All" else title)

    def skipped_command(self, name: str, options: OptionString) -> None:
        """If the command makes a mask, the image is taken to be that mask, with its LUT."""
        if name not in effects.MASK_COMMANDS:
            return
        black = self._state.black_background
        if name == "Analyze Particles...":
            if options.text("show") != "Masks":
                return
            black = False
        elif options.flag("stack") or options.text("method") or options.text("background"):
            black = options.flag("black")  # the dialog for a stack has its own check box
        image = self._windows.current
        image.lut = {None: Lut.OF_MASK, True: Lut.NORMAL, False: Lut.INVERTING}[black]
        image.in_force.pop(Effect.INVERTED_LUT, None)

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
