"""Which study designs and options go together."""

from __future__ import annotations

from .core.options import Logistic, Options
from .core.rows.comparison import ESTIMANDS
from .core.rows.sample import Sample
from .exceptions import InputError

_ONE_PAIR = "Compare two arms, with treated= and control=."


_REFUSED = {
    ("search='gradient'", "instrument="): "Use search='greedy'.",
    ("search='gradient'", "missing='adjust'"): "Use search='greedy'.",
    ("method='split'", "several arms"): f"Use method='crossfit'. Or: {_ONE_PAIR}",
    ("method='split'", "by="): "Use method='crossfit'.",
    ("by=", "several arms"): _ONE_PAIR,
    ("by=", "instrument="): "Fit each subgroup's rows by themselves.",
    (
        "estimand='att'",
        "several arms",
    ): "Each arm would have its own population. Use estimand='ate'.",
    ("known propensities", "several arms"): (
        "They describe one arm. Give each arm's planned share, as in propensity={'A': 0.5, "
        "'B': 0.3, 'C': 0.2}, or drop propensity=."
    ),
    ("method='exact'", "missing='adjust'"): (
        "Attrition breaks the randomisation. Use method='crossfit', or missing='drop'."
    ),
    ("blocks=", "a propensity model or column"): (
        "The blocks' treated shares are the propensities. Drop propensity=."
    ),
    ("variance='sample'", "several arms"): "Drop variance=.",
    **{
        (f"estimand={name!r}", "instrument="): "The population is the compliers. Drop estimand=."
        for name in ESTIMANDS[1:]
    },
    ("instrument=", "missing='adjust'"): "Attrition may depend on the uptake. Use missing='drop'.",
    ("benchmark=", "instrument="): "There is no sensitivity analysis for an instrument.",
}


def check_design(options: Options, sample: Sample) -> None:
    """Refuse the combinations of designs and options that are not valid, or not built."""
    asked = {
        "several arms": sample.arms > 2,
        "by=": bool(sample.groups),
        "instrument=": sample.instrumented,
        "missing='adjust'": bool(sample.unobserved),
        "method='split'": options.method == "split",
        "search='gradient'": options.search.strategy == "gradient",
        f"estimand={options.estimand!r}": options.estimand != "ate",
        "known propensities": options.propensity is None or isinstance(options.propensity, float),
        "variance='sample'": options.variance == "sample",
        "benchmark=": bool(options.benchmarks),
        "method='exact'": bool(options.exact),
        "blocks=": sample.blocks is not None,
        "a propensity model or column": not (
            options.planned_shares or isinstance(options.propensity, Logistic)
        ),
    }
    for (first, second), remedy in _REFUSED.items():
        if asked.get(first) and asked.get(second):
            raise InputError(f"{first} cannot be combined with {second}. {remedy}")
