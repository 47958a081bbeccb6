"""Seeded random walks through the widgets, with a real mouse in a viewer that draws.

    python tests/widgets/walk/random_walk.py --seeds 0-199 --steps 50
    python tests/widgets/walk/random_walk.py --seeds 17 --verbose      # replay one

A walk fails on a crash, an uncaught exception, a Qt warning, a changed source, or a preview or
result unlike the function's. It needs Linux, Xvfb and xdotool, and makes a screen of its own.
Each walk is a process, forked once the slow imports are done, so that a seed runs alike alone
and among others, and its exit is a real one. The actions are in the other
walk_*.py files.
"""

import argparse
import faulthandler
import gc
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path


def seeds(text):
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def start_screen():
    """An Xvfb with a pointer that nothing else moves."""
    options = ["-screen", "0", "1366x768x24", "-nolisten", "tcp", "-noreset"]
    server = subprocess.Popen(
        ["Xvfb", "-displayfd", "1", *options], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    os.environ["DISPLAY"] = f":{int(server.stdout.readline())}"
    return server


def warm_up():
    """Import, but make no Qt object and no thread, which a fork would not survive."""
    import napari._qt.qt_main_window  # noqa: F401
    import pint
    import walk_figures  # noqa: F401
    import walk_picture  # noqa: F401
    import walk_recipe  # noqa: F401  (which imports the other actions too)
    import walk_saving  # noqa: F401

    pint.get_application_registry().Unit("µm")


def walk(seed, scene, options, folder, log):
    """In the forked process. Its output goes to `log`, if there is one."""
    if log is not None:
        for stream in (1, 2):
            os.dup2(log.fileno(), stream)
    os.environ["NAPARI_CONFIG"] = str(folder / "napari.yaml")
    os.environ["NEIGHFILT_CONFIG_DIR"] = str(folder / "config")
    faulthandler.enable()
    if seed % 4:  # spares napari's collections the imports; the other seeds run as users do
        gc.freeze()
    from walk_actions import ACTIONS
    from walk_scenes import SCENES
    from walk_state import Walk

    walker = Walk(seed, folder)
    if scene:
        walker.run(lambda: walker.play(SCENES[scene]))
    else:
        walker.run(lambda: walker.wander(ACTIONS, options.steps))


def outcome(status, output):
    """Why a walk failed; empty if it did not."""
    code = os.waitstatus_to_exitcode(status)
    if code:
        return f"crashed with {signal.Signals(-code).name}" if code < 0 else "FAILED"
    return "FAILED at exit" if "Traceback" in output else ""


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=seeds, default=range(1), help="one, or FIRST-LAST")
    parser.add_argument("--steps", type=int, default=50)
    parser.add_argument("--verbose", action="store_true", help="print each step as it is taken")
    parser.add_argument(
        "--scene",
        nargs="+",
        default=[None],
        help="play these from walk_scenes.py",
    )
    options = parser.parse_args()
    walks = list(product(options.seeds, options.scene))

    folder, parent, failures = Path(tempfile.mkdtemp(prefix="neighfilt-walk-")), os.getpid(), 0
    os.environ.update(XDG_CONFIG_HOME=str(folder), NAPARI_CONFIG=str(folder / "napari.yaml"))
    os.environ.update(QT_QPA_PLATFORM="xcb", LP_NUM_THREADS="0", OPENBLAS_NUM_THREADS="1")
    server = start_screen()
    try:
        warm_up()
        for seed, scene in walks:
            own_folder = Path(tempfile.mkdtemp(dir=folder))
            with open(folder / "log", "w+") as log:
                if (child := os.fork()) == 0:
                    return walk(seed, scene, options, own_folder, None if options.verbose else log)
                _, status, usage = os.wait4(child, 0)
                log.seek(0)
                output = log.read()
            failure = outcome(status, output)
            failures += bool(failure)
            cost = f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU"
            name = f"{scene}, seed {seed}" if scene else f"seed {seed}"
            print(f"{output if failure else ''}{name}: {failure or 'clean'}, {cost}", flush=True)
    finally:
        if os.getpid() == parent:
            server.terminate()
            shutil.rmtree(folder, ignore_errors=True)
    print(f"{len(walks) - failures} of {len(walks)} walks clean")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
