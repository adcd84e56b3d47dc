"""report.html and evidence.html, each with everything inside it so that it works offline."""

from matplotlib.figure import Figure

from aohr_pyomo.report import advice, caveats, paper
from aohr_pyomo.report.comparison import Report
from aohr_pyomo.report.figures import network_figure, record_figures, result_figures, rule_figures
from aohr_pyomo.report.figures.style import as_image
from aohr_pyomo.report.pages.html import fill
from aohr_pyomo.report.storage import lowest_drought


def comparison_figures(report: Report) -> dict[str, Figure]:
    """Both pages' figures, by name. Those that the methods give no cause for are left out."""
    comparison, facts = report.comparison, report.facts
    study, fits, runs = comparison.study, comparison.fits, comparison.runs
    period, reserve, chosen = comparison.critical, comparison.reserve, comparison.recommended
    run_of = comparison.contest.run
    with_curves = {name: fit.run for name, fit in fits.items() if fit.rule.has_curves}
    replayed = {advice.label(own): run_of(own.name) for own in (facts.chosen, report.rival) if own}
    replayed[advice.label(facts.baseline)] = run_of(facts.baseline.name)
    replayed["no rationing"] = comparison.unrationed
    drought = lowest_drought(run_of(chosen))
    drawn = {"worst_drought": result_figures.worst_drought(replayed, drought, reserve)}
    for name in with_curves.keys() & {chosen, "aohr"}:
        rival = report.rival if name == chosen else None
        beneath = (advice.label(rival), run_of(rival.name)) if rival else None
        drawn[f"curves_{name}"] = rule_figures.rule_curves(fits[name], beneath, reserve)
    if comparison.agreements:
        drawn["observed"] = result_figures.over_observed(run_of(facts.baseline.name), reserve)
    if comparison.evidence:
        drawn["choices"] = result_figures.cuts_against_running_dry(facts, study)
    if "aohr" in with_curves:
        drawn["sub_rules"] = rule_figures.sub_rules(runs["aohr"])
    if with_curves:
        drawn["release_curves"] = rule_figures.release_curves(with_curves)
    for name in with_curves.keys() & paper.RELEASE_FIGURES.values() if report.is_ranking else ():
        drawn[f"releases_{name}"] = rule_figures.release_curves({name: runs[name]})
    drawn["critical_period"] = result_figures.replay(runs, period, reserve)
    drawn["inflow_and_demand"] = record_figures.inflow_and_demand(study, period)
    if comparison.stress:
        drawn["stress"] = result_figures.stress_grid(comparison.stress)
    if len(study.reservoirs) > 1 or study.supplies:
        drawn["system"] = network_figure.system_diagram(study)
    if (~study.junctions).sum() > 1:
        shown = {"bound": comparison.bound, chosen: run_of(chosen)}
        drawn["reservoirs"] = result_figures.reservoir_storage(shown, period)
    return drawn


def pages(report: Report, provenance: str) -> dict[str, str]:
    """Each page by its file's name. `provenance` is the seed and settings, as JSON."""
    images = {name: as_image(figure) for name, figure in comparison_figures(report).items()}
    study = report.comparison.study
    shared = {"report": report, "study": study, "images": images, "most_caveats": caveats.MOST}
    return {
        "report.html": fill("report", **shared),
        "evidence.html": fill("evidence", provenance=provenance, **shared),
    }
