"""The entries of a roster: the ids that a predictor with identity is given."""

from collections import Counter
from collections.abc import Sequence
from typing import TypeVar

from oltsp_gym import InputError

Roster = Sequence[str | None]
Given = TypeVar("Given")


def required(roster: Given | None) -> Given:
    if roster is None:
        raise InputError(
            "a predictor with identity needs each day's roster; "
            'make the briefing with brief(instance, "identity")'
        )
    return roster


def turns(roster: Roster) -> list[tuple[int, int]]:
    """For each entry, how many with its id come before it, and how many have that id in all."""
    totals, seen = Counter(roster), Counter[str | None]()
    numbered = []
    for name in roster:
        numbered.append((seen[name], totals[name]))
        seen[name] += 1
    return numbered
