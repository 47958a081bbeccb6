"""What the system allows: threads, a container's CPU quota, and executable memory."""

import errno
import os
import subprocess
import sys

import pytest

from napari_neighfilt._errors import explain
from napari_neighfilt.compute.simd import compile_function, jit
from napari_neighfilt.engine import cores

V1, V2 = "4:memory:/other\n3:cpu,cpuacct:/pod/box\n0::/\n", "0::/pod/box\n"
QUOTAS = {
    "version 2": (V2, {"pod/box/cpu.max": "150000 100000\n"}, [1.5]),
    "a parent's": (V2, {"pod/cpu.max": "50000 100000", "pod/box/cpu.max": "max 100000"}, [0.5]),
    "own namespace": ("0::/\n", {"cpu.max": "400000 100000"}, [4]),
    "version 1": (V1, {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, [3]),
    "none in 1": (V1, {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, []),
    "nonsense": ("what\n" + V2, {"cpu.max": "1 0", "pod/cpu.max": "?"}, []),
    "no groups": ("", {}, []),
}


@pytest.mark.parametrize(("groups", "files", "wanted"), QUOTAS.values(), ids=QUOTAS)
def test_quotas_are_read(tmp_path, groups, files, wanted):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(cores.cpu_quotas(str(tmp_path))) == wanted


@pytest.mark.parametrize(
    ("openmp", "quotas", "wanted"),
    [
        ("", [], 8),
        ("", [6, 2.5], 3),
        ("", [0.1], 1),
        ("", [64], 8),
        ("5", [2], 5),
        (" 4,2", [], 4),
        *((bad, [], 8) for bad in ("0", "-1", "many", "1.5")),
    ],
)
def test_the_threads_allowed(monkeypatch, openmp, quotas, wanted):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(cores, "_OPENMP_THREADS", openmp)
    monkeypatch.setattr(cores, "cpu_quotas", lambda: quotas)
    assert cores.allowed_threads() == wanted


def test_our_variable_comes_before_openmps():
    code = """
import os
import napari_neighfilt
os.environ["OMP_NUM_THREADS"] = "1"  # as a local Dask cluster does
from napari_neighfilt.engine.control import get_threads
print(get_threads())
os.environ["NEIGHFILT_THREADS"] = "5"
print(get_threads())
"""
    variables = os.environ | {"OMP_NUM_THREADS": "7"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=variables, text=True)
    assert printed.split() == ["7", "5"]


@pytest.mark.parametrize(
    ("system", "remedy"),
    [("linux", "SELinux"), ("darwin", "entitlement"), ("win32", "Arbitrary code guard")],
)
def test_forbidden_executable_memory_is_explained(monkeypatch, system, remedy):
    def refuse():
        raise OSError(errno.EACCES, "cannot allocate executable memory")

    with monkeypatch.context() as patch:
        patch.setattr(jit.llvm, "check_jit_execution", refuse)
        patch.setattr(jit, "_engines", [])
        patch.setattr(sys, "platform", system)
        with pytest.raises(PermissionError) as caught:
            compile_function(f"successor on {system}", 1, lambda n: n + 1)
    assert explain(caught.value).startswith("The filters are compiled")
    assert remedy in explain(caught.value)
    assert compile_function(f"successor on {system}", 1, lambda n: n + 1)(4) == 5
