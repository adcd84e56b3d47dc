"""Which rules have a Pyomo model of their period, and why the others have none."""

from typing import Any

from aohr_pyomo.errors import InputError
from aohr_pyomo.formulations.aohr import PeriodBlock
from aohr_pyomo.formulations.plugin import PluginBlock
from aohr_pyomo.formulations.rule_curves import FixedShareBlock
from aohr_pyomo.formulations.shiau import ShiauBlock
from aohr_pyomo.formulations.taghian import TaghianBlock
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.plugins.definition import NO_MODEL
from aohr_pyomo.rules.plugins.rule import PluginRule

BLOCKS = {
    "sop": FixedShareBlock,
    "rule-curves": FixedShareBlock,
    "shiau": ShiauBlock,
    "taghian": TaghianBlock,
    "aohr": PeriodBlock,
}
"""The block of each built-in policy that has one."""


def why_no_model(policy: type[Rule]) -> str | None:
    """Why no solver can check this policy's rules; None if one can."""
    if issubclass(policy, PluginRule):
        return NO_MODEL if policy.definition.model is None else None
    return None if policy.method in BLOCKS else "it has no period model for a solver to check it by"


def check_has_model(policy: type[PluginRule]) -> None:
    """Refuse a user's policy that has none."""
    if policy.definition.model is None:
        raise InputError(f"{policy.method}: {NO_MODEL}; give register_policy one as `model`")


def block_of(rule: Rule) -> Any:
    """A new block of the rule's period problem."""
    if isinstance(rule, PluginRule):
        check_has_model(type(rule))
        model = rule.definition.model
        return PluginBlock(policy=rule.method, model=model, values_in=rule.arguments_in)
    if rule.method not in BLOCKS:
        raise InputError(f"{rule.method} has no period model to solve; it runs without a solver")
    return BLOCKS[rule.method](**rule.parameters())
