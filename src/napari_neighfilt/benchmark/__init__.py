"""Times the filters on this machine, alone or beside other libraries (peers). Needs no Qt.

>>> from napari_neighfilt import benchmark
>>> protocol = benchmark.protocol("imagej", sizes="64x48", types="uint16", warmup=1, runs=3)
>>> [len(measurement.times) for measurement in benchmark.run(protocol)]
[3, 3, 3]
"""

from .plots import save_plot
from .protocols import PROTOCOLS, Protocol, protocol
from .reading import read_csv
from .results import Measurement, summarise
from .timing import Benchmark, run
from .writing import write_csv, write_summary

__all__ = [
    "PROTOCOLS",
    "Benchmark",
    "Measurement",
    "Protocol",
    "protocol",
    "read_csv",
    "run",
    "save_plot",
    "summarise",
    "write_csv",
    "write_summary",
]
