"""A real viewer that allows only napari's public API, and ways to drive widgets in it."""

import threading
from functools import partial
from pathlib import Path
from weakref import WeakKeyDictionary

import npe2
import numpy as np
import pytest
from napari.utils._proxies import PublicOnlyProxy
from shared_viewer import SharedViewer, freeze_survivors, settle

from napari_neighfilt.widgets.docks import job
from napari_neighfilt.widgets.internals import unwrapped
from napari_neighfilt.widgets.versions import docked_widgets

PLUGIN = "napari-neighfilt"
_SHARED = SharedViewer()
_NEXT_TEST = pytest.StashKey()


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_teardown(item, nextitem):
    item.stash[_NEXT_TEST] = nextitem


def shares_viewer(test):
    return (
        test is not None
        and test.path.parent == Path(__file__).parent
        and "viewer" in test.fixturenames
        and not test.get_closest_marker("own_viewer")
    )


@pytest.fixture(scope="module", autouse=True)
def quick_collections():
    freeze_survivors()


@pytest.fixture
def qtbot(qtbot):
    """pytest-qt's, but waiting long enough for a busy machine that must compile first."""
    qtbot.waitUntil = partial(qtbot.waitUntil, timeout=60_000)
    return qtbot


@pytest.fixture
def viewer(qtbot, request, monkeypatch, recwarn):
    """An empty, hidden viewer that fails the test if the plugin touches a private attribute.

    Tests that follow each other share it. One that shows the window, or needs a viewer that the
    plugin has never seen, gets a new one with ``@pytest.mark.own_viewer``.
    """
    monkeypatch.setenv("NAPARI_ENSURE_PLUGIN_MAIN_THREAD", "True")
    monkeypatch.setattr("napari._qt.threads.status_checker.StatusChecker.start", lambda *_: None)
    yield PublicOnlyProxy(_SHARED.open())
    test = request.node
    passed = hasattr(test, "rep_call") and test.rep_call.passed  # napari's plugin notes this
    wanted_again = shares_viewer(test) and shares_viewer(test.stash.get(_NEXT_TEST, None))
    if passed and wanted_again and _SHARED.can_be_reset:
        try:
            _SHARED.reset(qtbot.waitUntil)
        except BaseException:
            _SHARED.close()
            raise
    else:
        leaked = _SHARED.close()
        assert not (leaked and passed), "this test or one before it keeps the closed viewer alive"
    assert not [str(w.message) for w in recwarn if "Private attribute" in str(w.message)]


@pytest.fixture
def dock(viewer):
    """Open a widget by its display name, as a script does."""
    return lambda name: viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]


@pytest.fixture
def from_menu(viewer):
    """Open a widget by its menu entry, as a user does and a script does not."""
    from napari._app_model import get_app_model

    widgets = npe2.PluginManager.instance().get_manifest(PLUGIN).contributions.widgets
    commands = {each.display_name: each.command for each in widgets}

    def choose(title):
        registry, older_name = get_app_model().commands, f"{PLUGIN}:{title}"
        registry.execute_command(older_name if older_name in registry else commands[title])
        settle()
        return docked_widgets(unwrapped(viewer))[f"{title} (Neighbourhood Filters)"]

    return choose


@pytest.fixture
def notices():
    """The text of each notification that napari shows during the test."""
    from napari.utils.notifications import notification_manager

    seen = []

    def record(notification):
        seen.append(notification.message)

    notification_manager.notification_ready.connect(record)
    yield seen
    notification_manager.notification_ready.disconnect(record)


@pytest.fixture
def press(qtbot):
    """Click a button of a panel and wait for the work that it starts."""

    def click(panel, name):
        assert panel[name].enabled
        panel[name].native.click()
        qtbot.waitUntil(lambda: not panel.runner.busy and not job.any_running())

    return click


@pytest.fixture(autouse=True)
def nothing_remembered(monkeypatch, tmp_path_factory):
    """Each test's widgets start from their defaults."""
    monkeypatch.setattr("napari_neighfilt.widgets.filter_panel.form.FilterForm._remembered", {})
    monkeypatch.setattr(
        "napari_neighfilt.widgets.recipe_panel.keeping._closed", WeakKeyDictionary()
    )
    monkeypatch.setenv("NEIGHFILT_CONFIG_DIR", str(tmp_path_factory.mktemp("config")))


@pytest.fixture
def noise():
    """Make a seeded image that spans most of its type's range."""

    def make(*shape, dtype="uint16"):
        top = 1 if np.dtype(dtype).kind == "f" else np.iinfo(dtype).max
        return (np.random.default_rng(shape).random(shape) * top).astype(dtype)

    return make


@pytest.fixture
def apply(viewer, press):
    """Press Apply and return the one layer that it adds."""

    def run(widget):
        before = list(viewer.layers)
        press(widget, "apply")
        (added,) = [layer for layer in viewer.layers if layer not in before]
        return added

    return run


@pytest.fixture
def previewed(qtbot):
    """Wait for a widget's preview to catch up and return its layer, or None."""

    def wait(widget):
        settle()  # changes to layers are reported from the event loop
        qtbot.waitUntil(lambda: widget.live_preview.settled)
        return widget.live_preview.layer

    return wait


class Store:
    """An array on a slow disk: it notes each read, and holds it back while `gate` is shut."""

    def __init__(self, array):
        self.array, self.shape, self.dtype = array, array.shape, array.dtype
        self.ndim, self.size = array.ndim, array.size
        self.pixels_read = 0  # by workers; napari reads on the GUI thread
        self.gate, self.waiting = threading.Event(), threading.Event()
        self.gate.set()

    def __getitem__(self, key):
        if threading.current_thread() is not threading.main_thread():
            self.waiting.set()
            assert self.gate.wait(30)
            self.pixels_read += self.array[key].size
        return self.array[key]


@pytest.fixture
def store():
    """Make a `Store`; its gate opens when the test ends."""
    made = []
    yield lambda array: made.append(Store(array)) or made[-1]
    for each in made:
        each.gate.set()
