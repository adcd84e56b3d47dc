"""How often each choice cuts, against how often it runs dry."""

from itertools import cycle

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

from aohr_pyomo.report.advice import label
from aohr_pyomo.report.facts import Facts
from aohr_pyomo.report.figures.style import GREY, PAGE, SERIES, in_legend, legend, panels, styled
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.chances import RAREST

ONCE_IN = (1, 3, 10, 30, 100, 300, RAREST)


@styled
def cuts_against_running_dry(facts: Facts, study: Study) -> Figure:
    """A point for each rule. Chances too rare to tell apart lie together on the lowest line."""
    figure, (axes,) = panels(height=3.3, width=PAGE)
    rules = facts.rules.values()
    cuts = [rule.cuts.chance or 0.0 for rule in rules]
    risks = [max(rule.dry.chance or 0.0, 1 / RAREST) for rule in rules]
    for rule, cut, risk, marker, colour in zip(rules, cuts, risks, cycle("oDv^sPX"), cycle(SERIES)):
        name = in_legend(label(rule))
        axes.plot(cut, risk, marker, color=colour, ms=9, label=name, clip_on=False)
    every_years = study.limits.dry_every_years
    if every_years:
        risks.append(max(1 / every_years, 1 / RAREST))
        axes.axhline(risks[-1], color=GREY, linestyle="--", label="the study's limit")
    labels = [f"1 in {years:,}" for years in ONCE_IN]
    labels[-1] += "\nor rarer"
    axes.set_yscale("log")
    axes.set_yticks([1 / years for years in ONCE_IN], labels)
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set_ylim(0.7 / RAREST, min(3.5 * max(risks), 1.1))
    axes.set_xlim(0, min(max(1.15 * max(cuts), 0.05), 1))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set(xlabel="Share of years with a cut", ylabel="Years run dry")
    legend(figure, axes)
    return figure
