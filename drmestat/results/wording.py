"""P-values and findings, in words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.inference.null_law import SMALLEST_PVALUE
from ..core.inference.regions import MOST_REGIONS
from ..exceptions import FewClustersWarning, SkewedMeanWarning, SmallSampleWarning
from ..storage.schema import Comparisons, Data, Notice, Record, Survival
from .designs import design_of
from .distribution import has_regions, regions
from .estimates import all_notices, is_binary, laws_of, location_table, mean_effect, method_name
from .labels import number
from .robustness import clearest, sensitivity
from .survival import event_name, period, risk_table

FLAGS = {
    "OverlapWarning": "poor overlap",
    "ModelWarning": "poor models",
    "InvalidTestWarning": "not valid",
}


def format_pvalue(pvalue: float, bounded: bool = False) -> str:
    """With `bounded`, marked as an upper bound."""
    return "< " * bool(bounded or pvalue <= SMALLEST_PVALUE) + (
        f"{pvalue:.4f}" if pvalue >= 1e-4 else f"{pvalue:.1e}"
    )


def about_the_test(cautions: Sequence[Notice], record: Record | None) -> list[Notice]:
    """The warnings that bear on the omnibus p-value. An exact one holds at any sample size."""
    harmless = [
        SkewedMeanWarning,
        *[SmallSampleWarning, FewClustersWarning] * bool(record and record.randomisation),
    ]
    return [notice for notice in cautions if notice.category not in {c.__name__ for c in harmless}]


def flagged_pvalue(pvalue: float, cautions: Sequence[Notice], record: Record | None = None) -> str:
    """The p-value of the record's test, with the gravest warning beside it."""
    cautions, bounded = about_the_test(cautions, record), bool(record and record.test.bounded)
    flag = f" ({FLAGS.get(cautions[0].category, 'see warning')}!)" if cautions else ""
    return format_pvalue(pvalue, bounded) + flag


def omnibus_pvalue(record: Record) -> str:
    return flagged_pvalue(record.test.pvalue, record.cautions, record)


def joint_pvalue(comparisons: Comparisons) -> str:
    best = int(comparisons.adjusted_pvalues.argmin())
    pvalue, record = comparisons.adjusted_pvalues[best], comparisons.records[best]
    return flagged_pvalue(pvalue, all_notices(comparisons), record)


def footer(record: Record) -> dict[str, str]:
    """The omnibus test, for the foot of a table of several fits."""
    method = record.method
    return {
        "DR-ME statistic": f"{record.test.statistic:.2f}",
        "Omnibus p-value": omnibus_pvalue(record),
        "Method": method.baseline or method_name(record),
        "Estimand": design_of(record).population or method.estimand,
        "Bandwidth": "-" if method.bandwidth is None else number(method.bandwidth),
        "N": f"{sum(record.data.arm_rows):,}",
    }


def percentages(first: float, second: float) -> tuple[str, str]:
    """Two shares, with the decimals that their difference needs."""
    places = int(np.clip(np.ceil(np.log10(0.05 / max(abs(second - first), 1e-6))), 0, 3))
    return f"{first:.{places}%}", f"{second:.{places}%}"


def _listed(clauses: Sequence[str]) -> str:
    return ", and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))


def _periods(record: Record, found: Survival, alpha: float) -> str:
    """Where the risk of the event differs, and the risk by the horizon."""
    first = laws_of(record, "").low[0]
    clauses = [
        "{} the risk of {} {} from {} to {}".format(
            "raises" if row.estimate > 0 else "lowers",
            "it" if j else event_name(found),
            period(record, row.start, row.end, row.start == first),
            *percentages(row.control, row.treated),
        )
        for j, row in enumerate(regions(record, alpha).itertuples())
    ]
    if not clauses:
        return f"the curves for {event_name(found)} differ, though no one period is significant."
    return f"the curves differ: treatment {_listed(clauses)}."


def at_the_horizon(record: Record, alpha: float) -> list[str]:
    """For a censored outcome: the two figures that a clinician would ask for."""
    if (found := record.survival) is None:
        return []
    risk, mean = risk_table(record, found.horizon, alpha).iloc[0], mean_effect(record, alpha)
    control, treated = percentages(risk["control"], risk["treated"])
    unit = " days" * bool(record.data.outcome.units)
    estimate, lower, upper = (
        number(mean[name].item(), 3) for name in ("estimate", "lower", "upper")
    )
    return [
        f"The risk {period(record, 0, found.horizon, True)} is {treated} with treatment and "
        f"{control} without. Up to then, treatment changes the {mean.index[0]} by "
        f"{estimate}{unit} ({100 * (1 - alpha):g}% interval {lower} to {upper})."
    ]


def _where(record: Record, alpha: float) -> str | None:
    """Only what is significant is named."""
    if has_regions(record) and len(found := regions(record, alpha)):
        largest = found.iloc[
            np.sort(np.argsort(-found["estimate"].abs().to_numpy())[:MOST_REGIONS])
        ]
        clauses = [
            "{} the share with {} from {} to {}".format(
                "raises" if row.estimate > 0 else "lowers",
                row.Index,
                *percentages(row.control, row.treated),
            )
            for row in largest.itertuples()
        ]
        who = design_of(record).population
        return f"among {who}, " * bool(who) + f"treatment {_listed(clauses)}"
    table = location_table(record, alpha)
    clear = table[table["pvalue"] <= alpha]
    sides = {
        "more": clear.index[clear["estimate"] > 0],
        "less": clear.index[clear["estimate"] <= 0],
    }
    places = [f"{side} mass near {' and '.join(at)}" for side, at in sides.items() if len(at)]
    return f"the treated have {_listed(places)}" if places else None


def verdict(record: Record, alpha: float) -> str:
    """One sentence that a reader could quote."""
    if (
        exact := record.randomisation
    ) and exact.smallest * record.paid_for > alpha < record.test.pvalue:
        remedy = "this design" if exact.enumerated else "so few draws"
        text = f"with {remedy}, no data could give a p-value as small as {alpha:g}."
    elif record.test.pvalue > alpha:
        text = (
            f"at level {alpha:g} the test finds no difference between the "
            f"{'curves' if record.survival else 'distributions'}, which does not show that they "
            "are equal."
        )
    elif record.survival is not None:
        text = _periods(record, record.survival, alpha)
    elif where := _where(record, alpha):
        text = f"the distributions differ: {where}."
    else:
        text = (
            "the distributions differ, though no one part of the outcome is significant by itself."
        )
    if about_the_test(record.cautions, record):
        return f"If the warnings below can be set aside, {text}"
    return text[0].upper() + text[1:]


def against_the_mean(record: Record, alpha: float) -> list[str]:
    """A word on the mean effect, where it and the test disagree and neither is in doubt."""
    if (
        record.cautions
        or record.survival
        or record.means is None
        or not record.data.outcome.scalar
        or is_binary(record)
    ):
        return []
    moved, differ = (
        mean_effect(record, alpha)["pvalue"].item() <= alpha,
        record.test.pvalue <= alpha,
    )
    if differ and not moved:
        return ["The mean effect is not significant: comparing means would miss this difference."]
    if moved and not differ:
        return ["The mean effect is significant. A test of the mean alone can see a smaller shift."]
    return []


def is_observational(record: Record) -> bool:
    """A subgroup's own column does not make an experiment observational."""
    group = (record.data.among or "").partition(" = ")[0]
    confounders = [name for name in record.data.covariates if not name.startswith(f"{group}[")]
    return bool(confounders) and record.method.propensity != "known"


def robustness_line(record: Record, alpha: float) -> list[str]:
    """How strong a hidden confounder would have to be, for the clearest difference."""
    if record.sensitivity is None or not is_observational(record):
        return []
    row = sensitivity(record, 0, 0, 1, alpha).iloc[clearest(record)]
    value, at_level = row["robustness_value"], row["robustness_value_alpha"]
    return [f"Robustness value for {row.name}: {value:.1%} ({at_level:.1%} at level {alpha:g})."]


def _randomised(data: Data) -> str:
    design = f" by {data.cluster}" if data.cluster else ""
    design += f" within {data.blocks.name}" if data.blocks else ""
    start = "A" if data.covariates or data.blocks else "No covariates were given: a"
    return (
        f"{start} causal reading assumes random assignment{design}. Under it, the p-values of the "
        "test, the regions and the mean are exact if no one was affected. The intervals are "
        "approximate."
    )


def assumptions(record: Record) -> str:
    """What a causal reading rests on."""
    text = "A causal reading assumes no unmeasured confounding, which is not tested."
    if record.randomisation is not None:
        text = _randomised(record.data)
    elif not record.data.covariates and record.method.propensity != "known":
        text = "No covariates were given: a causal reading assumes random assignment."
    text = design_of(record).assumptions(text, bool(record.data.covariates))
    if (absorbed := record.data.absorbed) is not None:
        text += f" The results are about the levels of {absorbed.name} that have every arm."
    return text
