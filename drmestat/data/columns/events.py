"""Which value of a censored outcome's status means censored, and which is the cause of interest."""

from __future__ import annotations

import re
from typing import Any

from ...exceptions import InputError
from ..model_spec import Variable
from .labels import check_spellings, label, listing, words_of
from .summaries import Levels

MOST_CAUSES = 50

_CENSORED = re.compile(r"(right )?cens(or\w*)?|alive|living|none|no|false|no event|event free|0")
_EVENT = re.compile(
    r"yes|true|event|dead|death|died|deceased|fail\w*|relapse\w*|recurr\w*|progress\w*|churn\w*"
)


def _unclear(variable: Variable, counts: dict[str, int]) -> InputError:
    last = list(counts)[-1]
    example = last if re.fullmatch(r"-?[\d.]+", last) else repr(last)
    return InputError(
        f"The event {variable.label!r} has the values {listing(counts)}, so it is unclear which "
        "means censored. Code it as 0 for censored and 1 for the event, or write an expression "
        f"such as Surv(time, {variable.written} == {example}). For competing events, give "
        "censored rows the code 0 or the label 'censored', and pass cause=."
    )


def status_levels(variable: Variable, levels: Levels) -> tuple[str, ...]:
    """The label that means censored, whether or not it occurs; and then those of the events."""
    counts = levels.in_order()
    if len(counts) > MOST_CAUSES:
        raise InputError(
            f"The event {variable.label!r} has over {MOST_CAUSES} distinct values. The order is "
            "Surv(time, event), where the event says how each row's follow-up ended."
        )
    check_spellings(variable.label, counts)
    known = list(dict.fromkeys([*levels.declared, *counts]))
    if levels.kind == "boolean":
        censored = ["False"]
    elif all(map(str.isdigit, known)):
        # As in R's survival package, 1 is censored where the only codes are 1 and 2.
        censored = ["0"] if "0" in known or known == ["1"] else ["1"] * (set(known) <= {"1", "2"})
    elif all(re.fullmatch(r"-?[\d.]+", level) for level in known):
        censored = []
    else:
        censored = [level for level in known if _CENSORED.fullmatch(words_of(level))]
        chosen = levels.declared and known != sorted(known)
        if not censored and chosen and not _EVENT.fullmatch(words_of(known[0])):
            censored = known[:1]
    if len(censored) != 1:
        raise _unclear(variable, counts)
    if not (events := [level for level in counts if level != censored[0]]):
        raise InputError(
            f"Every row is censored: the event {variable.label!r} is {listing(counts)}. Check its "
            "coding, and any filter on the rows."
        )
    return censored[0], *events


def cause_code(name: str, levels: tuple[str, ...], cause: Any) -> int:
    """The position in `status_levels` of the event whose incidence is compared."""
    events = ", ".join(map(repr, levels[1:]))
    if cause is None:
        if len(levels) > 2 or (levels[0] == "0" and levels[1] != "1"):
            raise InputError(
                f"The event {name!r} has the kinds {events}, besides {levels[0]!r} for censored. "
                "Pass cause= to compare the cumulative incidence of one, or join them with an "
                "expression such as Surv(time, status > 0)."
            )
        return 1
    if levels[0] == "1":
        raise InputError(
            f"The event {name!r} is coded 1 and 2, which is read as censored and event, so cause= "
            "is unclear. Drop cause=; or, if both are kinds of event and no row is censored, make "
            "it a category whose first level is 'censored'."
        )
    spellings = [label(cause), *["True", "1"] * (label(cause) in ("True", "1"))]
    for spelling in spellings:
        if spelling in levels[1:]:
            return levels.index(spelling)
    raise InputError(f"cause={cause!r} is not a kind of event in {name!r}. Name one of {events}.")
