"""The result layers whose steps the Recipe widget is editing."""

from collections.abc import Callable, Mapping
from functools import partial
from weakref import WeakKeyDictionary, WeakSet

from napari.layers import Image

from ...history.chain import CHAIN
from ..docks.job import Runner
from ..docks.messages import notify_error
from ..docks.panel import Panel
from .reopening import Reopened, reopen

_TITLE = "Edit steps"
_WAIT_S = 0.05  # block this long for a quick answer


class EditedResults:
    """Tracks the results that Apply would replace, and those whose source is not open."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._sources: WeakKeyDictionary[Image, Image] = WeakKeyDictionary()  # by result
        self.orphans: WeakSet[Image] = WeakSet()  # results whose source is not open
        self.missing_source = ""  # the name of that source
        self.runner = Runner()  # verifying a result's history hashes all its pixels
        panel.deleted.connect(self.runner.cancel)

    def selected(self) -> Image | None:
        """The result that is selected in the layer list; of several, the active or the lowest."""
        layers = self._panel.viewer.layers
        results = [each for each in layers if each in layers.selection and CHAIN in each.metadata]
        active = layers.selection.active
        return active if active in results else next(iter(results), None)

    def result_of(self, source: Image) -> Image | None:
        """The result of `source` that was last applied or reopened here, if it is still open."""
        made = [result for result, each in self._sources.items() if each is source]
        return next((result for result in made if result in self._panel.viewer.layers), None)

    def note_result(self, result: Image, source: Image) -> None:
        for earlier in [each for each, its in self._sources.items() if its is source]:
            del self._sources[earlier]
        self._sources[result] = source

    def note_orphans(self, sources: Mapping[Image, Image | None], missing_source: str) -> None:
        """`sources` has None for each result whose source is not open."""
        self.orphans = WeakSet(result for result, source in sources.items() if source is None)
        self.missing_source = missing_source

    def reopen(
        self, result: Image, take: Callable[[Reopened], None], question: Callable[[], object]
    ) -> None:
        """Find the steps and sources of `result` for `take`; see `Panel.unless_outdated`."""
        work = reopen(self._panel.viewer, result)
        done = self._panel.unless_outdated(_TITLE, question, take)
        self.runner.start(lambda job: work(), done, failed=partial(notify_error, title=_TITLE))
        self.runner.wait(_WAIT_S)
