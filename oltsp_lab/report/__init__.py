"""A benchmark's folder: the HTML report, tables, figures and the results file."""

from oltsp_lab.report.folder import benchmark_and_report, write_report

__all__ = ["benchmark_and_report", "write_report"]
