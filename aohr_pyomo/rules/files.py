"""Rule files, format 1."""

import re
from pathlib import Path

import numpy as np
import tomli_w

from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import POLICIES, Rule, SopRule, policy_named
from aohr_pyomo.rules.controller import Controller, runs_only_once
from aohr_pyomo.rules.plugins.loading import load_installed
from aohr_pyomo.rules.storage_targets import by_reservoir, targets_of
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.io.output import write_text
from aohr_pyomo.support.io.toml_tables import FORMAT, check_format, checked, read_toml
from aohr_pyomo.support.notices import notify

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
"""A file with one of these holds releases. Any other is a rule file."""


def make_rule(method: str, **keys: object) -> Rule:
    """Make a `Rule` without a file.

    Arguments:
        method: the policy's name, such as "rule-curves", "aohr" or one that you have registered.
        keys: the other keys of a rule file, such as `curves`. Lists may be NumPy arrays.

    Example:
        >>> import aohr_pyomo as aohr
        >>> rule = aohr.make_rule("rule-curves", curves=[[40] * 12], rationing=[0.5])
        >>> rule.release(season=0, storage=30, available=35, demand=10, capacity=100)
        5.0
    """
    return checked(policy_named(method), _with_lists(keys), "rule")


def _with_lists(keys: dict[str, object]) -> dict[str, object]:
    """With each NumPy array as a list, in inner tables too."""
    plain = dict(keys)
    for key, value in keys.items():
        if isinstance(value, dict):
            plain[key] = _with_lists(value)
        elif isinstance(value, np.ndarray):
            plain[key] = value.tolist()
    return plain


def load_rule(path: str | Path) -> Rule:
    """Read and check the rule file at `path`. Another method's keys are left out, with a notice.

    Example:
        >>> import aohr_pyomo as aohr
        >>> aohr.save_rule(aohr.make_rule("sop"), "rule.toml")
        >>> aohr.load_rule("rule.toml").method
        'sop'
    """
    content = read_toml(Path(path))
    check_format(content, str(path))
    needed = ["format", "method"]
    if content.get("method") != "sop":
        needed.append("unit")
    missing = [key for key in needed if key not in content]
    if missing:
        raise InputError(*(f"{path}: {key}: missing; a rule file needs it" for key in missing))
    del content["format"]
    policy = policy_named(content.pop("method"), f"{path}: method")
    others = {name for other in POLICIES.values() for name in other.parameter_names()}
    unused = sorted(content.keys() & others - policy.model_fields.keys())
    rule = checked(policy, {k: v for k, v in content.items() if k not in unused}, str(path))
    if unused:
        notify(f"{path}: {policy.method} does not use {', '.join(unused)}.")
    return rule.read_from(path)


def save_rule(rule: Rule, path: str | Path) -> None:
    """Write a `rule` to a file at `path`, which `load_rule` reads back to the last digit.

    Example:
        >>> import aohr_pyomo as aohr
        >>> aohr.save_rule(aohr.make_rule("sop"), "rule.toml")
    """
    if runs_only_once(rule):
        raise InputError(f"{path}: {rule.title} has no rule file; save its run instead")
    write_text(path, rule_text(rule))


def rule_text(rule: Rule) -> str:
    """What a rule's file holds."""
    content = rule.model_dump(exclude_none=True)
    for key in ("targets", "transfers", "provenance"):
        # These go last, and only if they hold anything.
        table = content.pop(key)
        if table:
            content[key] = table
    text = tomli_w.dumps({"format": FORMAT, "method": rule.method} | content)
    # One line for each list of numbers, so that a curve reads as a row.
    numbers = re.compile(r"\[\n((?: +[-+.e\d]+,\n)+) *\]")
    return numbers.sub(lambda found: f"[{' '.join(found[1].split())[:-1]}]", text)


def rule_for(study: Study, rule: Rule | str | Path, controllers: bool = False) -> Rule:
    """A rule, its file or a method with no parameters, in the study's unit and checked against it.

    One with no closed form is refused, unless the caller can run `controllers`.
    """
    checked_rule = _rule_for(study, rule)
    if isinstance(checked_rule, Controller) and not controllers:
        raise checked_rule.refusal("rule" if isinstance(rule, Rule) else str(rule))
    return checked_rule


def _rule_for(study: Study, rule: Rule | str | Path) -> Rule:
    if isinstance(rule, Rule):
        return rule.fitted_to(study)
    if not isinstance(rule, str | Path) or Path(rule).suffix.lower() in TABLE_SUFFIXES:
        raise InputError(
            "rule: give a rule or its file; only simulate and compare take a function or releases"
        )
    if str(rule) == "sop":
        return SopRule(unit=study.unit).fitted_to(study)
    if not Path(rule).is_file() and not Path(rule).suffix:
        load_installed()
    if str(rule) in POLICIES and not Path(rule).is_file():
        if not POLICIES[str(rule)].parameter_names():
            return make_rule(str(rule), unit=study.unit).fitted_to(study)
        raise InputError(
            f"{rule}: this method needs a rule file; `aohr calibrate --method {rule}` writes one"
        )
    return load_rule(rule).fitted_to(study, str(rule))


def operating_rule(study: Study, rule: Rule | str | Path, controllers: bool = False) -> Rule:
    """As `rule_for`, with all that the rule takes from the record settled, to run beyond it."""
    rule = rule_for(study, rule, controllers).forecasting(study)
    for notice in rule.stage_notices(study):
        notify(notice)
    if len(study.reservoirs) == 1 or isinstance(rule, Controller):
        return rule
    return rule.model_copy(update={"targets": by_reservoir(study, targets_of(rule, study))})
