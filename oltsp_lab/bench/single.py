"""One agent, day by day, for `oltsp run`."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from oltsp_gym import InputError, Instance
from oltsp_gym.errors import StalledError
from oltsp_gym.trace import Trace
from oltsp_lab.bench.records import Day, Run, outcome
from oltsp_lab.bench.table import LIMITED_MARK, Table, optimum_notes, span_text
from oltsp_lab.bench.work import Work, day_seed, find_optimum, measure, repeatable


class Played(NamedTuple):
    agent: str
    day: Day
    run: Run
    trace: Trace
    best_order: Sequence[int]

    def record(self) -> dict[str, Any]:
        return {
            "name": self.day.name,
            "agent": self.agent,
            **outcome(self.day, self.run),
            "statistics": self.run.statistics,
            "path": self.trace.polyline(),
        }


def day_index(days: Sequence[Instance], wanted: str) -> int:
    names = [day.name for day in days]
    if wanted in names:
        return names.index(wanted)
    if wanted.isdecimal() and int(wanted) < len(days):
        return int(wanted)
    raise InputError(
        f"there is no day {wanted!r}; give a name such as {names[0]!r}, "
        f"or an index from 0 to {len(days) - 1}"
    )


def play_days(work: Work, indices: Sequence[int]) -> Iterator[Played]:
    """The same runs as a benchmark with this seed makes, but a failure is raised."""
    ((name, agent),) = work.agents.items()
    predictor = work.source.predictor(agent.needs)
    for index in indices:
        day = work.days[index]
        try:
            with repeatable():
                run, trace = measure(agent, day, predictor, day_seed(work.seed, index))
            optimum, order = find_optimum(day, work.time_limit)
        except (InputError, StalledError) as error:
            raise type(error)(f"{name} on {day.name}: {error}") from None
        yield Played(name, optimum, run, trace, order)


def days_table(played: Sequence[tuple[Day, Run]]) -> Table:
    rows = []
    for day, run in played:
        makespan, bound = run.makespan or 0.0, run.bound(day)
        mark = LIMITED_MARK if day.limited else ""
        optimum = f"{day.best_known:.6g}"
        rows.append(
            [
                day.name,
                str(day.requests),
                f"{makespan:.6g}",
                (optimum if day.optimal else f"{day.lower_bound:.6g} to {optimum}") + mark,
                span_text(day.ratio(makespan)) + mark,
                "-" if bound is None else f"{bound:.6g}" + " VIOLATED" * bool(run.violated(day)),
            ]
        )
    headings = ["day", "requests", "makespan", "optimum", "ratio", "bound"]
    return Table(headings, rows, optimum_notes([day for day, _ in played]))
