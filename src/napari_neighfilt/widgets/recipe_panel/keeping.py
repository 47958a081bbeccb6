"""Keeping the Recipe widget's work when it is closed or napari ends, and offering it again."""

from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple
from weakref import WeakKeyDictionary

import napari
from magicgui.widgets import Container
from qtpy.QtCore import QPoint, QTimer
from qtpy.QtWidgets import QMenu, QSizePolicy

from ..._errors import escape_tags
from ...filters import STEPS
from ...filters.wording import describe
from ...recipe import Recipe
from ..docks.buttons import Button, button
from ..docks.messages import notify_error
from ..docks.panel import Panel
from .draft import DraftRecipe
from .recent import Recent, keep, new_path, recent_recipes

_PAUSE_MS = 400  # after which a changed setting is written
_MOST_OFFERS = 4  # beneath an empty list
_LONGEST_TITLE = 28  # letters


class _Closed(NamedTuple):
    """What a closed widget leaves to the next one in its viewer."""

    draft: DraftRecipe
    path: Path  # of its entry among the recent ones


_closed: "WeakKeyDictionary[napari.viewer.Viewer, _Closed]" = WeakKeyDictionary()


class KeptWork:
    """Writes the draft as it changes. `offers` and the button `recent` bring earlier ones back."""

    def __init__(
        self, panel: Panel, draft: DraftRecipe, set_recipe: Callable[[Recipe], None]
    ) -> None:
        self._panel, self._draft, self._set_recipe = panel, draft, set_recipe
        self._path, self._written = new_path(), draft.steps
        self._has_failed = False
        self._offered: list[Recent] = []
        self._timer = QTimer(panel.native)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._write)
        self.recent = button("recent", "Recent ▾", "Go back to a recipe that you worked on.")
        self.recent.weigh("quiet")
        self.recent.changed.connect(self._pop_up)
        self.menu = QMenu(self.recent.native)
        self.menu.setToolTipsVisible(True)
        self.offers: Container[Button] = Container(name="offers", labels=False, gui_only=True)
        self.offers.label, self.offers.margins = "", (0, 0, 0, 0)
        self.offers.native.layout().setSpacing(3)
        for index in range(_MOST_OFFERS):
            offer = button(f"restore_{index + 1}", "", "")
            offer.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            offer.native.setStyleSheet("text-align: left")
            offer.changed.connect(partial(self._take_offer, index))
            self.offers.append(offer)
        draft.changed.connect(self._on_change)
        panel.docked.connect(self._on_docked)
        panel.put_away.connect(self._write)
        panel.closed.connect(self._on_closed)
        panel.deleted.connect(self._write)

    def start_another(self) -> None:
        """Leave the present steps among the recent ones, as they are about to be replaced."""
        self._write()
        self._path = new_path()

    def show_offers(self) -> None:
        """Offer the last few recipes, if the list is empty."""
        self._offered = [] if self._draft.steps else recent_recipes()[:_MOST_OFFERS]
        for index, offer in enumerate(self.offers):
            offer.native.setVisible(index < len(self._offered))
        for offer, each in zip(self.offers, self._offered, strict=False):
            offer.text, offer.tooltip = f"Restore {_title(each)} ({_when(each)})", _details(each)
        self._panel.show_row(self.offers, bool(self._offered))

    def _on_change(self) -> None:
        if not self._draft.steps:
            self.start_another()
        elif len(self._draft.steps) != len(self._written):
            self._write()
        else:  # perhaps a slider is being dragged
            self._timer.start(_PAUSE_MS)
        self.show_offers()

    def _write(self) -> None:
        steps, former = self._draft.steps, self._written
        self._written = steps
        if steps and steps != former:
            try:
                keep(Recipe(steps), self._path)
            except (OSError, ValueError) as error:
                if not self._has_failed:
                    notify_error(error, "The steps cannot be kept for the next session")
                self._has_failed = True

    def _on_closed(self) -> None:
        if self._draft.steps or self._draft.can_undo:
            copy = DraftRecipe()  # with no tie to this widget
            copy.resume(self._draft)
            _closed[self._panel.viewer] = _Closed(copy, self._path)

    def _on_docked(self, by_menu: bool) -> None:
        """A script that docks a Recipe counts on an empty list, so only the menu fills it."""
        if by_menu and not self._draft.steps and self._panel.viewer in _closed:
            self._resume()

    def _resume(self) -> None:
        draft, self._path = _closed.pop(self._panel.viewer)
        self._draft.resume(draft)

    def _take_offer(self, index: int, *_: object) -> None:
        if index < len(self._offered):
            self._restore(self._offered[index].recipe)

    def _restore(self, recipe: Recipe, *_: object) -> None:
        closed = _closed.get(self._panel.viewer)
        untouched = not (self._draft.can_undo or self._draft.can_redo or self._draft.steps)
        if untouched and closed is not None and Recipe(closed.draft.steps) == recipe:
            self._resume()
        else:
            self._set_recipe(recipe)

    def _pop_up(self) -> None:
        self._write()
        self.menu.clear()
        for each in recent_recipes():
            if each.recipe != Recipe(self._draft.steps):
                action = self.menu.addAction(f"{_title(each)}\t{_when(each)}")
                action.setToolTip(_details(each))
                action.triggered.connect(partial(self._restore, each.recipe))
        if self.menu.isEmpty():
            self.menu.addAction("No other recipe yet").setEnabled(False)
        self.menu.popup(self.recent.native.mapToGlobal(QPoint(0, self.recent.native.height())))


def _title(recent: Recent) -> str:
    titles = [STEPS[step["filter"]].short_title for step in recent.recipe.steps]
    for count in range(len(titles), 0, -1):
        more = f" and {len(titles) - count} more" if count < len(titles) else ""
        if len(title := ", ".join(titles[:count]) + more) <= _LONGEST_TITLE:
            break
    return title


def _when(recent: Recent) -> str:
    return f"{recent.edited:{'%H:%M' if recent.edited.date() == date.today() else '%d %b'}}"


def _details(recent: Recent) -> str:
    steps = [describe(STEPS[step["filter"]], step) for step in recent.recipe.steps]
    return escape_tags("\n".join([f"Edited {recent.edited:%d %b %Y, %H:%M}", *steps[:20]]))
