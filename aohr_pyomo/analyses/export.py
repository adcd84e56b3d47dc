"""`export`: a study and a rule as a model for another tool."""

from dataclasses import dataclass
from pathlib import Path

from aohr_pyomo.errors import InputError
from aohr_pyomo.pywr_link import model
from aohr_pyomo.pywr_link.network_model import whole_network
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.files import rule_for, rule_text
from aohr_pyomo.rules.plugins.loading import FILES, INSTALLED
from aohr_pyomo.rules.plugins.rule import PluginRule
from aohr_pyomo.study.actions import no_stage_notices
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.io.inputs import files_of
from aohr_pyomo.support.io.output import as_csv, as_json, check_writable, write_files

COARSE = 0.01
"""Pywr's tolerances are absolute, and begin to show where the demand per day is less than this."""
RUNS_PLUGIN = """
import runpy
import sys

sys.path.append({folder!r})
runpy.run_path({file!r})
"""
"""What the included file needs as well, for a policy that came by --plugin."""


@dataclass(frozen=True, eq=False)
class Export:
    """What `export` wrote.

    Attributes:
        model: the path of the file for Pywr to load.
        files: the paths of all the files, that one included.
        notices: what was assumed, left out or had no effect, in sentences.
    """

    model: Path
    files: tuple[Path, ...]
    notices: tuple[str, ...]


def export(study: Study, rule: Rule | str | Path, *, to: str = "pywr", out: str | Path) -> Export:
    """Write a Pywr model that gives the releases that `simulate` gives. Returns an `Export`.

    Arguments:
        study: the study, with any network.
        rule: a `Rule`, the path of a rule file, or "sop" for the standard operating policy.
        to: the kind of model, which must be "pywr".
        out: the folder to write to.

    Example:
        >>> import aohr_pyomo as aohr
        >>> study = aohr.load_study("xujiahe-like")
        >>> aohr.export(study, "sop", out="pywr").model.name
        'model.json'
    """
    if str(to).lower() != "pywr":
        raise InputError(f"to: cannot export to {to!r}; the one choice is pywr")
    problems = list(model.refusals(study))
    if problems:
        raise InputError(*(f"{study.name}: {problem}" for problem in problems))
    inputs = files_of(study, rule)
    rule = rule_for(study, rule)
    out = Path(out)
    files = tuple(out / name for name in (model.MODEL, model.SERIES, model.RULE, model.INCLUDE))
    check_writable(out, inputs, folder=True)
    for path in files:
        check_writable(path, inputs)
    # What has no effect here has had its notice, and would draw one at each run of the model.
    forecast = None if study.inflow_known else rule.forecast
    plain = rule.model_copy(update={"forecast": forecast, "step": study.step})
    if len(study.reservoirs) > 1 or study.licences or rule.decides_all:
        series, document = whole_network(study)
        included = model.INCLUDED.format(module="network_parameter")
    else:
        series, document = model.lone_reservoir(study)
        included = model.INCLUDED.format(module="parameter")
        plain = plain.model_copy(update={"targets": {}})
    plugin = FILES.get(type(rule))
    running = RUNS_PLUGIN.format(folder=str(plugin.parent), file=str(plugin)) if plugin else ""
    texts = {
        out / model.RULE: rule_text(plain),
        out / model.SERIES: as_csv(series),
        out / model.INCLUDE: included + running,
        out / model.MODEL: as_json(document),
    }
    write_files(texts)
    notices = rule.stage_notices(study)
    if not rule.stages_in(study):
        notices += no_stage_notices(study, [rule.method])
    if plugin:
        notices.append(f"{model.INCLUDE} runs {plugin}; change that path if the model is moved.")
    elif isinstance(rule, PluginRule) and type(rule) not in INSTALLED:
        notices.append(
            f"Register {rule.method} before Pywr loads the model, or add the file that does to the "
            f"includes of {model.MODEL}."
        )
    if len(series) > study.periods:
        notices.append(
            f"Pywr has no timestep like our {study.calendar.noun}, so the model runs by day, with "
            f"even flows and one decision in each {study.calendar.noun}."
        )
    if 0 < study.demand.mean() * study.seasons / 365 < COARSE:
        notices.append(
            f"Pywr rounds volumes near empty or full by up to 1e-6 {study.unit}, which may show "
            "beside so small a demand. For closer agreement, give the study a smaller unit."
        )
    return Export(out / model.MODEL, files, tuple(notices))
