"""Compare agents on the same days."""

from oltsp_lab.bench.results import Results
from oltsp_lab.bench.runner import benchmark

__all__ = ["Results", "benchmark"]
