"""Write everything that a benchmark produces into one folder."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from oltsp_gym import InputError, Instance
from oltsp_gym.errors import StalledError
from oltsp_gym.storage import PathLike, refuse_to_replace, write_text
from oltsp_lab.bench import Results, benchmark
from oltsp_lab.bench.progress import notice
from oltsp_lab.bench.results import FILE_NAME, plain
from oltsp_lab.bench.work import named_days
from oltsp_lab.report import exports
from oltsp_lab.theory.sweep import sweep_errors

JOURNAL = "journal.jsonl"
_REPORT = "report.html"
_FIGURES = "figures"
_SWEEP_DAYS = 20
_SWEEP_STOPS = 16
_TABLES = {
    "runs.csv": exports.runs_csv,
    "summary.csv": exports.summary_csv,
    "table.md": exports.markdown,
    "table.tex": exports.latex,
}
OUTPUTS = (FILE_NAME, _REPORT, _FIGURES, *_TABLES)


def default_folders(name: str) -> Iterator[Path]:
    """runs/NAME, runs/NAME-2 and so on, for a command that is given no --out."""
    yield Path("runs", name)
    yield from (Path("runs", f"{name}-{number}") for number in count(2))


def write_report(folder: PathLike, results: Results, overwrite: bool = False) -> Path:
    """Write the report, tables, figures and results file, and return the report's path."""
    from oltsp_lab.report.figures import save_figures
    from oltsp_lab.report.page import render_page

    folder = Path(folder)
    _refuse_to_replace_output(folder, overwrite)
    for name, export in (*_TABLES.items(), (_REPORT, render_page)):
        # A name taken from a file name may hold bytes that are not UTF-8.
        write_text(folder / name, export(results).encode(errors="backslashreplace").decode())
    save_figures(folder / _FIGURES, results)
    # Last, so that it marks a finished run.
    results.save(folder / FILE_NAME, overwrite=True)
    return folder / _REPORT


def benchmark_and_report(
    folder: PathLike,
    instances: PathLike | Sequence[Instance],
    agents: Any = None,
    model: Any = None,
    *,
    overwrite: bool = False,
    settings: Mapping[str, Any] | None = None,
    predictor_rows: Iterable[Mapping[str, Any]] = (),
    learning_curve: Iterable[Mapping[str, Any]] = (),
    **options: Any,
) -> Results:
    """Run `benchmark` with `options`, print its table and write the folder. It resumes.

    `settings` are recorded with the results. `predictor_rows` come from `predictors.evaluate`.
    Each point of the `learning_curve` has `steps`, `phase` and `ratio`.
    """
    journal = Path(folder) / JOURNAL
    refuse_to_replace(Path(folder) / FILE_NAME, overwrite)
    # Beside a journal, other output is what an interrupted run left.
    _refuse_to_replace_output(Path(folder), overwrite or journal.exists())
    extras = plain({"predictor_rows": list(predictor_rows), "learning_curve": list(learning_curve)})
    days = named_days(instances)
    try:
        results = benchmark(days, agents, model, journal=journal, overwrite=overwrite, **options)
    except KeyboardInterrupt:
        if journal.exists():
            notice(f"interrupted; repeat the command to resume from {journal}")
        raise
    results.table().show()
    path = {"instances": instances} if isinstance(instances, str | Path) else {}
    recorded = plain({**results.settings, **path, **(settings or {})})
    wants_sweep = agents is None or set(results.information.values()) != {"none"}
    sweep = _sweep(days, results) if wants_sweep else []
    results = replace(results, settings=recorded, sweep=sweep, **extras)
    report = write_report(folder, results, overwrite=True)
    journal.unlink()
    notice(f"wrote the results, tables and figures to {folder}; open {report}")
    return results


def _sweep(days: Sequence[Instance], results: Results) -> list[dict[str, Any]]:
    """The paper's agents under chosen errors, on a few days that are quick to solve."""
    small = [
        day
        for day, solved in zip(days, results.days, strict=True)
        if solved.optimum and sum(len(request.stops) for request in day.requests) <= _SWEEP_STOPS
    ]
    spread = small[:: max(1, len(small) // _SWEEP_DAYS)][:_SWEEP_DAYS]
    try:
        return plain(sweep_errors(spread, results.settings["seed"]))
    except (InputError, StalledError) as error:
        notice(f"the report has no sweep over prediction errors: {error}")
        return []


def _refuse_to_replace_output(folder: Path, overwrite: bool) -> None:
    for name in OUTPUTS:
        refuse_to_replace(folder / name, overwrite)
