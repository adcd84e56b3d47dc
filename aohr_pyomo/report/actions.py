"""What stages do besides cut demand, and what backup supplies gave, for pages and the terminal."""

from collections.abc import Iterator, Mapping

import numpy as np

from aohr_pyomo.records.calendar import BY_SEASONS, NAMES
from aohr_pyomo.report.text import Text, of_actions
from aohr_pyomo.rules import Rule
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.actions import lost_without_stages, trigger_months
from aohr_pyomo.study.gauge import level_table, total_full, whose
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import has_terms, seasons_of_change, supplies_in_order
from aohr_pyomo.support.formatting import listed, number


def actions_of(run: Run) -> dict[str, str]:
    """What is done in each stage of the run's rule, by the stage's name."""
    return run.rule.actions(run.study) if run.rule else {}


def supply_table(runs: Mapping[str, Run]) -> tuple[str, Text]:
    """A caption, and each supply's volume and cost under each of these runs."""
    study = next(iter(runs.values())).study
    costed = any(supply.cost is not None for supply in study.supplies)
    names = ["Method", "Supply"] if len(runs) > 1 else ["Supply"]
    figures = ["Mean year", "Worst year", "Worst year began"]
    if costed:
        figures += ["Cost, mean year", "Cost, worst year"]
    rows = []
    for method, run in runs.items():
        for use in run.supplies:
            row = [method, use.name] if len(runs) > 1 else [use.name]
            row += [number(use.mean_volume), number(use.worst_volume), use.worst_year or "–"]
            if costed:
                row += [number(use.mean_cost), number(use.worst_cost)]
            rows.append(row)
    numeric = [False] * len(names) + [True] * len(figures)
    caption = f"Backup supplies on the record (volumes in {study.unit})"
    return caption, Text([*names, *figures], rows, numeric)


def term_tables(run: Run) -> Iterator[tuple[str, Text]]:
    """Captions and tables of the stages' actions and of the supplies, where there are such."""
    actions = actions_of(run)
    if actions and has_terms(run.study):
        yield "What each stage does", of_actions(actions)
    if run.supplies:
        yield supply_table({"": run})


def first_trigger(study: Study, rule: Rule) -> str:
    """When rationing begins, as a clause.

    An example is "storage in mead is below 42% full (1,090.0 ft) at the start of January".
    """
    counted = rule.curve_reservoirs(study)
    set_months = trigger_months(study) if rule.stages_in(study) else []
    if set_months:
        rule = rule.at_step(study.calendar)
        seasons = seasons_of_change(study)
        months = set_months
    else:
        seasons = np.arange(rule.seasons)
        months = [NAMES[month] for month in BY_SEASONS[rule.seasons].months]
    curve = rule.curves_at(seasons, rule.curve_capacity(study).max())[0]
    table = level_table(study, counted)

    def height(volume: float) -> str:
        words = f"{volume / total_full(study, counted):.0%} full"
        return f"{words} ({float(table.at(volume)):,.1f} {table.unit})" if table else words

    lowest = height(curve.min())
    highest = height(curve.max())
    line = lowest
    if lowest != highest:
        line = (
            f"a curve that runs from {lowest} in {months[curve.argmin()]} "
            f"to {highest} in {months[curve.argmax()]}"
        )
    words = f"storage{whose(study, counted)} is below {line}"
    if set_months:
        words += f"{',' if lowest != highest else ''} at the start of {listed(set_months)}"
    if rule.looks_back:
        words += ", and sooner after a dry month"
    return words


def beyond_cuts(study: Study) -> str:
    """A sentence on the water that the stages find in other ways; empty if they only cut."""
    actions = [
        f"starts {supply.name} in {study.stages[supply.stage - 1].name}"
        for supply in supplies_in_order(study)
        if supply.stage
    ]
    lowering = [stage.name for stage in study.stages if stage.min_release]
    if lowering:
        actions.append(f"lowers a minimum release in {listed(lowering)}")
    return f"Besides cutting demand, the plan {listed(actions)}." if actions else ""


def stageless_sentence(runs: Mapping[str, Run]) -> str:
    """Which of these runs, by the names shown, go without what the stages do; empty if none."""
    study = next(iter(runs.values())).study
    lost = lost_without_stages(study)
    names = [name for name, run in runs.items() if run.rule and not run.rule.stages_in(study)]
    if not (lost and names):
        return ""
    return f"No stage is ever declared under {listed(names)}, so {lost}."
