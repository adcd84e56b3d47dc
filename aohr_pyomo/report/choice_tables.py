"""The comparison's two tables for the person who decides: its key figures, and the choices."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from aohr_pyomo.evaluation.choices import Choice
from aohr_pyomo.report.text import Text
from aohr_pyomo.report.wording import MSI_NOTE, called, challenger, of_years, years_cut, years_dry
from aohr_pyomo.simulation.performance.levels_of_service import longest_spell
from aohr_pyomo.simulation.performance.limits import in_a_sentence
from aohr_pyomo.simulation.performance.promises import has_limits
from aohr_pyomo.simulation.physics.period import FAILURE
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import ON_CURVE
from aohr_pyomo.support.chances import chance_in_table
from aohr_pyomo.support.formatting import listed, number, percent

if TYPE_CHECKING:
    from aohr_pyomo.analyses.comparison import Comparison


def key_figures(comparison: "Comparison") -> Text:
    """The recommended rule beside today's and no rationing. Each chance has the record's count."""
    contest = comparison.contest
    first = [comparison.recommended, *comparison.given[:1], challenger(comparison)]
    names = list(dict.fromkeys([*first, "sop"]))
    runs = [contest.run(name) for name in names]
    outcomes = [comparison.evidence.outcomes[name] for name in names] if comparison.evidence else []
    rows = []

    def add(label: str, chances: list[float], counts: list[int]) -> None:
        on_record = [of_years(count, run) for count, run in zip(counts, runs, strict=True)]
        if chances:
            rows.append([label, *map(_on_two_lines, chances)])
            rows.append(["\N{EM SPACE}on the record", *on_record])
        else:
            rows.append([f"{label}, on the record", *on_record])

    add("Years with a cut", [own.years_cut for own in outcomes], list(map(years_cut, runs)))
    add("Years it runs dry", [own.years_dry for own in outcomes], list(map(years_dry, runs)))
    if outcomes:
        rows.append(["Typical cut", *(_cut(own.usual_cut) for own in outcomes)])
    rows.append(["Deepest cut on the record", *(_cut(run.metrics.msr) for run in runs)])
    noun = comparison.study.calendar.noun
    rows.append([f"Most {noun}s of cuts in a row, on the record", *map(_longest_cut, runs)])
    rows.append(["Least storage on the record", *map(_least_storage, runs)])
    headings = ["No rationing" if name == "sop" else name for name in names]
    return Text(["", *headings], rows, [False] + [True] * len(names))


def _on_two_lines(chance: float) -> str:
    """So that a narrow column does not part "1 in" from its number."""
    return chance_in_table(chance).replace("about ", "about\n").replace("than ", "than\n")


def _longest_cut(run: Run) -> str:
    """A rule may cut in fewer years than another, and yet for far longer at a time."""
    return str(longest_spell(run.columns["shortage_ratio"] > FAILURE))


def _least_storage(run: Run) -> str:
    """A rule may never run dry on the record, and yet come within a hair of it."""
    share = run.table["storage"].min() / run.study.stack("capacity").sum(axis=1).max()
    if share <= ON_CURVE:
        return "empty"
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def _cut(share: float) -> str:
    if share < 1e-6:
        return "none"
    return f"{share:.0%}" if share >= 0.005 else "under 1%"


def label(choice: Choice) -> str:
    """A choice's name, with its role unless the name says that."""
    if choice.name == "sop":
        return "no rationing" + (" (recommended)" if choice.role == "recommended" else "")
    if choice.role == "safer" or choice.role == f"{choice.name}'s":
        return choice.name
    return f"{choice.name} ({choice.role})"


def choices_table(comparison: "Comparison") -> Text:
    """A row for each choice, the safest first."""
    headings = ["Rule", "Years with a cut", "Cut on the record"]
    headings += ["Years run dry", "Dry on the record"]
    headings += ["Typical cut", "Deepest cut on the record", "MSI"]
    limited = has_limits(comparison.study)
    if limited:
        headings.append("Keeps the limits")
    rows = []
    for choice in comparison.choices:
        run, outcome = choice.run, choice.outcome
        row = [label(choice), chance_in_table(outcome.years_cut), of_years(years_cut(run), run)]
        row += [chance_in_table(outcome.years_dry), of_years(years_dry(run), run)]
        row += [_cut(outcome.usual_cut), _cut(run.metrics.msr), number(outcome.msi, 3)]
        if limited:
            row.append("no" if choice.limits_missed else "yes")
        rows.append(row)
    return Text(headings, rows, [False] + [True] * (len(headings) - 1))


def _cost_of_safety(comparison: "Comparison") -> str:
    """Two rules may cut in as many years, and yet one of them cut for longer."""
    outcome = comparison.contest.outcome(comparison.recommended)
    assert outcome is not None
    safer = [f"{percent(1 - one.outcome.reliability)} under {one.name}" for one in comparison.safer]
    return (
        "Safety costs earlier cuts or deeper ones, and MSI counts both. Supply is cut "
        f"{percent(1 - outcome.reliability)} of the time under {called(comparison.recommended)}, "
        f"against {listed(safer)}."
    )


def choices_notes(comparison: "Comparison") -> Iterator[str]:
    """Where the safer rules are and what they give up, and how to choose another risk."""
    yield MSI_NOTE
    yield "Here the MSI, the chances and the typical cut are from synthetic years."
    safer = comparison.safer
    if safer:
        files = listed([f"{choice.name}.toml" for choice in safer])
        yield f"The safer {'rules are' if len(safer) > 1 else 'rule is'} saved as {files}."
        yield _cost_of_safety(comparison)
    elif comparison.fits.keys() & {"robust", "plan"}:
        yield f"No rule was found that is measurably safer than {called(comparison.recommended)}."
    else:
        yield "Add robust to the methods to see safer rules."
    for choice in safer:
        if choice.limits_missed:
            yield f"{choice.name} misses a limit: {in_a_sentence(choice.limits_missed)}."
    if comparison.study.limits.dry_every_years:
        return
    if comparison.today:
        yield f"A recommended rule may run dry no more often than {called(comparison.today)}."
    else:
        yield "The study does not limit the risk of running dry."
    yield "To set a limit of your own, give dry_every_years under [limits] and compare again."
