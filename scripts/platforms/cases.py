"""Every declared filter on small images, so that two machines' results can be compared.

python cases.py run RESULTS.npz [--every N]
python cases.py compare WANTED.npz FOUND.npz
"""

import argparse
import itertools
import sys

import numpy as np

from napari_neighfilt.engine.borders import MODES
from napari_neighfilt.engine.cautions import hearing
from napari_neighfilt.filters import STEPS

PLANE = (37, 131)  # two of the widest vectors and a tail
# As a share of the largest value. NumPy's exp and FFT differ in the last bit between systems.
TOLERANCES = {"float32": 1e-6, "float64": 1e-12}
# These calculate in float32 whatever the image's type, from figures that NumPy's BLAS measures.
IN_FLOAT32 = ("denoise",)


def images():
    """RandomState gives the same numbers in every NumPy."""
    random = np.random.RandomState(0)
    plane = random.randint(0, 2**16, PLANE, np.uint16)
    gaps = (plane / 64 - 200).astype(np.float32)
    gaps[plane % 50 == 0] = np.nan
    return {
        "uint8": (plane >> 8).astype(np.uint8),
        "uint16": plane,
        "float32": (plane / 64 - 200).astype(np.float32),
        "float64": plane / 7,
        "gaps": gaps,
        "volume": random.randint(0, 4096, (7, 11, 70), np.uint16),
        "rgba": random.randint(0, 256, (*PLANE, 4), np.uint8),
    }


def cases(declared):
    """The name of an image and the arguments, for each type, size of window and method."""
    own = {parameter.name: parameter for parameter in declared.all_parameters}
    sized = next((p for p in declared.parameters if p.kind in ("size", "kernel")), None)

    def window(reach, ndim=2):
        if sized is None:
            return {"operation": "multiply", "value": 1.5} if "operation" in own else {}
        if sized.kind == "size":
            return {sized.name: reach}
        ramp = np.arange(2.0 * reach + 1) + 1  # this kernel factors
        kernel = np.prod(np.meshgrid(*[ramp] * ndim), axis=0)
        return {sized.name: kernel, "divisor": "auto"}

    for image in ("uint8", "uint16", "float32"):
        yield image, window(2)
    yield "uint16", window(9)
    if "footprint" in own:
        yield "uint16", window(4) | {"footprint": "disk"}
    for parameter in declared.parameters:
        if parameter.kind == "choice":
            for choice in parameter.choices:
                if choice != parameter.default:
                    yield "float32", window(3) | {parameter.name: choice}
    yield "gaps", window(1) | ({"nan_policy": "omit"} if "nan_policy" in own else {})
    if not (declared.planar or declared.projects):
        yield "volume", window(1, 3) | {"axes": (0, 1, 2)}
    if declared.denoises:
        yield "float64", window(1)
        yield "rgba", window(1) | {"rgb": True}


def run(path, every=1):
    sources, results, modes = images(), {}, itertools.cycle(MODES)
    listed = [(STEPS[name], *case) for name in sorted(STEPS) for case in cases(STEPS[name])]
    for (declared, image, arguments), mode in list(zip(listed, modes, strict=False))[::every]:
        is_wide = image == "volume" or np.max(arguments.get("sigma", 0)) > 3
        fits = mode != "copy" or not is_wide  # the window may be larger than the image
        if fits and any(mode in parameter.choices for parameter in declared.border):
            arguments = arguments | {"mode": mode}
        shown = (f"{name}={getattr(value, 'shape', value)}" for name, value in arguments.items())
        label = " ".join([declared.name, image, *shown])
        try:
            with hearing():  # many filters find little in noise, and would say so
                results[label] = declared.function(sources[image], **arguments)
        except Exception as error:
            error.add_note(f"in the case {label}")
            raise
    np.savez(path, **results)


def difference(wanted, found):
    """The largest difference as a share of the largest value; infinite if it cannot be told."""
    if (wanted.dtype, wanted.shape) != (found.dtype, found.shape):
        return np.inf
    differs = (wanted != found) & ((wanted == wanted) | (found == found))
    if not differs.any():
        return 0.0
    gaps = np.abs(wanted[differs].astype(float) - found[differs])
    largest = np.abs(wanted[np.isfinite(wanted)].astype(float)).max(initial=1)
    return float(np.nan_to_num(gaps, nan=np.inf).max() / largest)


def compare(wanted_path, found_path):
    wanted, found = np.load(wanted_path), np.load(found_path)
    identical = failed = 0
    for label in found:
        share = difference(wanted[label], found[label])
        precision = wanted[label].dtype.name
        if precision == "float64" and label.split()[0] in IN_FLOAT32:
            precision = "float32"
        too_far = share > TOLERANCES.get(precision, 0)
        identical, failed = identical + (share == 0), failed + too_far
        if share:
            print(f"{'FAILED' if too_far else 'close'}: {label} differs by {share:.1e}")
    print(f"{identical} of {len(found)} cases are identical")
    print(f"cases: {len(found) - failed} passed, {failed} failed")
    return int(failed > 0 or len(found) == 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["run", "compare"])
    parser.add_argument("files", nargs="+")
    parser.add_argument("--every", type=int, default=1, help="run only each Nth case")
    options = parser.parse_args()
    if options.action == "run":
        return run(*options.files, options.every)
    return compare(*options.files)


if __name__ == "__main__":
    sys.exit(main())
