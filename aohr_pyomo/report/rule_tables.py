"""A rule as tables that an operator can use without a computer."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.records.calendar import BY_SEASONS, MONTH, NAMES
from aohr_pyomo.report.parts import Part, Table
from aohr_pyomo.report.storage import percent_full, share_full
from aohr_pyomo.rules import AohrRule, Rule
from aohr_pyomo.rules.storage_targets import targets_of
from aohr_pyomo.rules.wetness import KINDS_OF_MONTH
from aohr_pyomo.study.actions import trigger_months
from aohr_pyomo.study.gauge import full, level_table, whose
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import seasons_of_change
from aohr_pyomo.support.arrays import Floats, Ints
from aohr_pyomo.support.formatting import number

MOST_CURVES = 6
"""In one table, so that it fits a page."""
TOTALS = (0.8, 0.6, 0.4, 0.2)
"""The shares of a system's capacity at which its storage targets are shown."""


def triggers(fit: Fit) -> Iterator[Table]:
    """The curves, with a row a month; or with a row a stage, if stages change only on set dates."""
    rule, study = fit.rule, fit.run.study
    if not rule.has_curves:
        return
    months = trigger_months(study) if rule.stages_in(study) else []
    if months:
        rule = rule.at_step(study.calendar)
    seasons = seasons_of_change(study) if months else _one_a_month(rule, study)
    key, layers = _layers(rule, study, seasons)
    counted = rule.curve_reservoirs(study)
    units = f"{percent_full(study)}\nand in active {study.unit}"
    caption = f"Triggers{key}, as storage{whose(study, counted)} in {units}"
    columns = []
    for k, name in enumerate(rule.curve_names_in(study)):
        cells = [_cell(study, rule, volumes) for volumes in layers[:, k].T]
        if fit.pinned is not None and not months:
            marks = np.where(fit.pinned[k, seasons], "\n", "†\n")
            cells = [cell.replace("\n", mark) for cell, mark in zip(cells, marks, strict=True)]
        columns.append([name[0].upper() + name[1:], *cells])
    if months:
        yield Table(["Stage", *(f"Start of {month}" for month in months)], columns, caption)
        return
    when = "Start of" if rule.stands_at_starts(study.calendar) else "End of"
    beside = list(_beside_the_curves(rule, seasons))
    for first in range(0, len(columns), MOST_CURVES):
        shown = [*columns[first : first + MOST_CURVES], *beside]
        yield Table([when, *(name[:3] for name in NAMES)], shown, caption).transposed()


def _one_a_month(rule: Rule, study: Study) -> Ints:
    """The rule's seasons that hold the first day of each month, or its last."""
    step = BY_SEASONS[rule.seasons]
    days = MONTH.first_day(MONTH.common_year)
    if not rule.stands_at_starts(study.calendar):
        days = days + MONTH.days(MONTH.common_year) - 1
    return step.season(step.containing(days))


def _layers(rule: Rule, study: Study, seasons: Ints) -> tuple[str, Floats]:
    """What the figures in one cell are, and their values as (figure, curve, month)."""
    capacity = rule.curve_capacity(study).max()
    if rule.looks_back:
        moved = [rule.curves_at(seasons, capacity, score) for score in KINDS_OF_MONTH.values()]
        return f" in a {' / '.join(KINDS_OF_MONTH)} month", np.array(moved)
    curves = rule.storage_curves[:, seasons]
    lift = rule.parameters().get("lift")
    if lift is None:
        return "", curves[None]
    return " (begins below / lifts at)", np.array([curves, lift[:, seasons]])


def _cell(study: Study, rule: Rule, volumes: Floats) -> str:
    counted = rule.curve_reservoirs(study)
    # Every volume gets the same decimals, enough for four digits of the capacity.
    decimals = len(number(rule.curve_capacity(study).max()).partition(".")[2])
    shares = _slashed([share_full(study, volume, counted) for volume in volumes], ".0%")
    cell = f"{shares}\n{_slashed(volumes, f',.{decimals}f')}"
    levels = level_table(study, counted)
    return f"{cell}, {_slashed(levels.at(volumes), ',.2f')} {levels.unit}" if levels else cell


def _slashed(values: Sequence[float] | Floats, form: str) -> str:
    return " / ".join(format(value, form) for value in values)


def _beside_the_curves(rule: Rule, seasons: Ints) -> Iterator[list[str]]:
    """The rule's other monthly values, each as a heading and twelve cells."""
    if isinstance(rule, AohrRule) and rule.wetness:
        scores = list(KINDS_OF_MONTH.values())
        inflows = [np.interp(scores, rule.wetness.scores, row) for row in rule.wetness.inflows]
        cells = [" / ".join(number(inflow, 3) for inflow in row) for row in inflows]
        yield [f"Month's inflow ({rule.unit})", *cells]
    weights = rule.parameters().get("weights")
    if weights is not None and "weights" in rule.seasonal:
        yield ["Weight on shortage", *(f"{weight:.4f}" for weight in weights[seasons])]


def trigger_notes(fit: Fit) -> Iterator[str]:
    """How to read the table of triggers."""
    rule, study = fit.rule, fit.run.study
    by_month = rule.has_curves and not (rule.stages_in(study) and trigger_months(study))
    if by_month and study.step != "month":
        if rule.seasons != 12:
            yield f"The rule file has the value for every {study.calendar.noun}."
        elif rule.stands_at_starts(study.calendar):
            yield "The values are for the first of each month; between them, interpolate."
        else:
            yield f"Interpolate between months: each {study.calendar.noun} takes its last day's."
    if by_month and fit.pinned is not None:
        yield "† Not pinned down: moving it by a tenth of capacity adds under 1% to the MSI."
    if not study.inflow_known:
        yield f"Use the {study.calendar.noun}'s expected inflow, which aohr advise works out."


def actions(rule: Rule, study: Study) -> Iterator[Table]:
    """What is done in each stage, if the rule has any."""
    return of_actions(rule.actions(study))


def of_actions(by_stage: Mapping[str, str]) -> Iterator[Table]:
    """A row for each stage, if there are any."""
    rows = [[name, f"{own[0].upper()}{own[1:]}."] for name, own in by_stage.items()]
    if rows:
        yield Table(["Stage", "Actions"], rows)


def storage_targets(rule: Rule, study: Study) -> Iterator[Table]:
    """How full a system keeps each reservoir, at several totals."""
    capacity = full(study) * study.serving
    stores = np.flatnonzero(capacity)
    if len(stores) < 2 or rule.decides_all:
        return
    intercepts, slopes = targets_of(rule, study)[:, : len(capacity)]
    headings, columns = [], []
    for total in capacity.sum() * np.array(TOTALS):
        headings.append(f"{share_full(study, total):.0%}")
        columns.append(_shared_out(total, intercepts + slopes * total, capacity))
    rows = []
    for i in stores:
        alone = np.arange(len(capacity)) == i
        shares = [share_full(study, storages[i], alone) for storages in columns]
        rows.append([study.names[i], *(f"{share:.0%}" for share in shares)])
    caption = f"Keep each reservoir as near as possible to its target, in {percent_full(study)}"
    yield Table(["Total storage", *headings], rows, caption)


def _shared_out(total: float, targets: Floats, capacity: Floats) -> Floats:
    """As a run does it: every target moves by the same amount, until the storages add up."""
    shifts = np.sort([*-targets, *(capacity - targets)])
    totals = [np.clip(targets + shift, 0, capacity).sum() for shift in shifts]
    return np.clip(targets + np.interp(total, totals, shifts), 0, capacity)


def parameters(rule: Rule) -> Iterator[Table]:
    """As the rule file has them: a row for each constant, and then a row a season."""
    by_season = dict(zip(rule.curve_names, rule.storage_curves, strict=True))
    constants = []
    for name, values in rule.parameters().items():
        if name in rule.seasonal and values.ndim == 1:
            by_season[name] = values
        elif values.ndim <= 1:
            constants.append([name, ", ".join(map(number, np.ravel(values).tolist()))])
        elif name == "lift":
            by_season |= {f"lift {k}": curve for k, curve in enumerate(values, 1)}
    if constants:
        yield Table(["Parameter", "Value"], constants)
    if by_season:
        rows = [[name, *map(number, values)] for name, values in by_season.items()]
        yield Table(["Season", *BY_SEASONS[rule.seasons].season_names], rows).transposed()


def how_to_apply(fit: Fit) -> Iterator[Part]:
    """The steps, the actions, the triggers and the storage targets."""
    rule, study = fit.rule, fit.run.study
    yield " ".join([*rule.instructions(study), *trigger_notes(fit)])
    yield from actions(rule, study)
    yield from triggers(fit)
    yield from storage_targets(rule, study)
