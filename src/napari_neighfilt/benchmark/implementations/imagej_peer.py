"""Real ImageJ, in a Java process that runs ImageJTimer.java and times each call itself."""

import math
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .bands import IN_BANDS, Band, cut, rows_read
from .base import Absent, Clock, Implementation, Route, Unsupported, Workload

SYSTEM_JAR = "/usr/share/java/ij.jar"  # Debian's and Ubuntu's libij-java
_SOURCE = Path(__file__).with_name("ImageJTimer.java")
_NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)
_RANK_FILTERS = ("mean", "median", "minimum", "maximum", "variance")
# The routines that use one thread for a plane. The others share its rows among threads themselves.
_ONE_THREAD = ("BackgroundSubtracter", "ImageProcessor.findEdges", "ImageProcessor.convolve3x3")
_BALL_GRID = 8  # the ball rolls on an image that is shrunk by up to this factor


def find_jar() -> str | None:
    """The ij.jar to use when none is given."""
    return os.environ.get("IJ_JAR") or (SYSTEM_JAR if os.path.isfile(SYSTEM_JAR) else None)


def find_java() -> str | None:
    home = os.environ.get("JAVA_HOME")
    return (home and shutil.which("java", path=Path(home, "bin"))) or shutil.which("java")


class ImageJ(Implementation):
    def __init__(self, jar: str | None) -> None:
        jar = jar or find_jar()
        if jar is None or not os.path.isfile(jar):
            raise Absent("give the path of ImageJ's ij.jar, or set IJ_JAR to it")
        if not (java := find_java()):
            raise Absent("no Java was found; install a JDK, or set JAVA_HOME")
        self._scratch = tempfile.TemporaryDirectory(prefix="neighfilt-")
        self._folder = Path(self._scratch.name)
        self._process: subprocess.Popen[str] | None = None
        self._loaded: np.ndarray | None = None
        try:
            self._start(java, jar)
            self.version = self._ask("version")
        except (OSError, RuntimeError) as error:
            self.close()
            raise Absent(f"ImageJ did not start; it needs ij.jar and a JDK: {error}") from None

    def _start(self, java: str, jar: str) -> None:
        main = str(_SOURCE)  # Java 11 and later can run the source itself
        with open(self._folder / "errors.txt", "w") as errors:
            if javac := shutil.which("javac", path=Path(java).parent):
                command = [javac, "-cp", jar, "-d", str(self._folder), main]
                subprocess.run(command, stdout=errors, stderr=errors, creationflags=_NO_WINDOW)
                main = _SOURCE.stem
            classes = os.pathsep.join((jar, str(self._folder)))
            self._process = subprocess.Popen(
                [java, "-Djava.awt.headless=true", "-cp", classes, main, str(self._folder)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
                errors="replace",
                creationflags=_NO_WINDOW,
            )

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            with suppress(OSError):
                self._process.communicate()
        self._scratch.cleanup()

    def _ask(self, line: str) -> str:
        assert self._process and self._process.stdin and self._process.stdout
        with suppress(OSError):  # if Java has exited, its error output is reported below
            print(line, file=self._process.stdin, flush=True)
        for answer in self._process.stdout:  # Java and ImageJ may print lines of their own
            word, _, rest = answer.strip().partition(" ")
            if word == "@ok":
                return rest
            if word == "@error":
                raise RuntimeError(rest)
        first_error = (
            (self._folder / "errors.txt").read_text(errors="replace").strip().split("\n")[0]
        )
        raise RuntimeError(first_error.replace(str(_SOURCE), _SOURCE.name) or "Java ended")

    def command(self, verb: str, workload: Workload, image: np.ndarray, operation: str) -> str:
        """Have Java run `operation` on `image`.

        The image is sent only if it is not loaded already.
        """
        if image is not self._loaded:
            self._loaded = None
            image.astype(image.dtype.newbyteorder("<")).tofile(self._folder / "image")
            depth, height, width = (1, *image.shape[: len(workload.shape)])[-3:]
            self._ask(
                f"load {'rgb' if workload.rgb else image.dtype.name} {width} {height} {depth}"
            )
            self._loaded = image
        return self._ask(f"{verb} {workload.threads} {operation}")

    def read_result(self, dtype: np.dtype) -> np.ndarray:
        return np.fromfile(self._folder / "result", dtype.newbyteorder("<")).astype(dtype)

    def routes(self, workload: Workload) -> list[Route]:
        workload.task  # noqa: B018  (raises if the work does not suit the image)
        if workload.values.get("each_label"):
            raise Unsupported("it has no morphology of labels")
        operations = (
            _operations_3d(workload) if len(workload.shape) == 3 else _operations_2d(workload)
        )
        # The paraboloid's reach has no limit, so no band would give its result.
        has_bands = workload.threads > 1 and workload.values.get("method") != "paraboloid"
        routes: list[Route] = [
            _JavaRoute(self, workload, name, " ".join(map(str, words)), banded)
            for name, *words in operations
            for banded in ((False, True) if has_bands and name in _ONE_THREAD else (False,))
        ]
        if not routes:
            raise Unsupported(f"it has no {workload.work.filter} for this window, type and border")
        return routes


class _JavaRoute(Route):
    def __init__(
        self, imagej: ImageJ, workload: Workload, name: str, operation: str, banded: bool
    ) -> None:
        super().__init__(f"{name}, {IN_BANDS}" if banded else name, self.result)
        self._imagej, self._workload, self._operation = imagej, workload, operation
        self._banded = banded

    def _bands(self, rows: int) -> list[Band]:
        workload = self._workload
        grid = _BALL_GRID if workload.work.filter == "subtract_background" else 1
        return cut(rows, workload.threads, workload.reach[0], grid)

    def _command(self, verb: str, image: np.ndarray) -> str:
        operation = self._operation
        if self._banded:
            ends = [(rows.start, rows.stop) for band in self._bands(len(image)) for rows in band]
            operation = f"bands {','.join(map(str, np.ravel(ends)))} {operation}"
        return self._imagej.command(verb, self._workload, image, operation)

    def result(self, image: np.ndarray) -> np.ndarray:
        self._command("result", image)
        return self._imagej.read_result(np.dtype(self._workload.task.dtype)).reshape(image.shape)

    def time(self, image: np.ndarray, clock: Clock) -> float:
        return int(self._command("time", image)) / 1e6

    def pixels(self, shape: Sequence[int]) -> int:
        rows = rows_read(self._bands(shape[0])) if self._banded else shape[0]
        return rows * math.prod(shape[1:])


def _operations_2d(workload: Workload) -> Iterator[tuple[Any, ...]]:
    """For each ImageJ routine that can do the workload: its name, then the command for Java."""
    name, values = workload.work.filter, workload.values
    if values.get("mode", "nearest") != "nearest":
        return
    if name == "subtract_background":
        flags = (
            values["background"],
            values["light"],
            values["method"] != "ball",
            values["smooth"],
        )
        radius = np.ravel(values["radius"])[-1]
        yield "BackgroundSubtracter", "background", radius, *map(int, flags)
    elif name == "find_edges":
        yield "ImageProcessor.findEdges", "edges"
    elif name == "fill_nan":
        if workload.image.dtype.kind == "f" and (radius := _disk_radius(workload)) is not None:
            yield "RankFilters", "nans", radius
    elif _is_usual_gaussian(workload):
        yield "GaussianBlur", "gaussian", *workload.sigmas[::-1]
    elif name == "unsharp_mask" and len(set(workload.sigmas)) == 1 and values["amount"] >= 0:
        yield (
            "UnsharpMask",
            "unsharp",
            workload.sigmas[0],
            values["amount"] / (1 + values["amount"]),
        )
    elif name in (*_RANK_FILTERS, "top_hat", "remove_outliers"):
        radius = _disk_radius(workload)
        if radius is not None and name == "remove_outliers":
            if values["which"] != "both":
                yield "RankFilters", values["which"], radius, values["threshold"]
        elif radius is not None and not (name == "variance" and workload.rgb):
            yield "RankFilters", name, radius
    linear = name in ("mean", "correlate", "convolve")
    if linear and not values.get("offset") and not values.get("absolute"):
        weights = workload.weights
        if name != "mean" or workload.is_box:
            yield "Convolver", "convolve", *workload.sides[::-1], *weights.ravel().tolist()
        integer_weights = (
            weights * 9 if name == "mean" else weights * np.abs(values["kernel"].sum())
        )
        averages = np.isclose(weights.sum(), 1) and np.allclose(
            integer_weights, integer_weights.round()
        )
        # For RGB, convolve3x3 leaves the border unfiltered.
        if (
            workload.sides == (3, 3)
            and averages
            and integer_weights.round().any()
            and not workload.rgb
        ):
            yield (
                "ImageProcessor.convolve3x3",
                "convolve3x3",
                *integer_weights.round().ravel().tolist(),
            )


def _is_usual_gaussian(workload: Workload) -> bool:
    """Whether it is a Gaussian of default truncation, which is close to ImageJ's fixed one."""
    return (
        workload.work.filter == "gaussian"
        and not {"radius", "truncate"} & workload.work.arguments.keys()
    )


def _disk_radius(workload: Workload) -> float | None:
    """The radius at which ImageJ's disk is the workload's window, if there is one."""
    footprint, radius = workload.values["footprint"], workload.values["radius"]
    if workload.sides == (3, 3) and workload.is_box:
        return 1.0
    disk = isinstance(footprint, str) and footprint == "disk"
    return radius if disk and not isinstance(radius, tuple) and radius > 0 else None


def _operations_3d(workload: Workload) -> Iterator[tuple[Any, ...]]:
    name, values = workload.work.filter, workload.values
    if _is_usual_gaussian(workload) and values["mode"] == "nearest":
        yield "GaussianBlur3D", "gaussian3d", *workload.sigmas[::-1]
    elif name in _RANK_FILTERS[:4] and values["mode"] == "shrink":
        footprint = values["footprint"]
        if isinstance(footprint, str) and footprint == "ellipsoid":
            yield "Filters3D", f"{name}3d", *np.broadcast_to(values["radius"], 3)[::-1].tolist()
