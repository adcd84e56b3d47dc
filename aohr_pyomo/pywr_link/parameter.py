"""Pywr parameters that run a rule file. Importing this module registers them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from aohr_pyomo.errors import InputError

try:
    from pywr._core import AbstractStorage, ScenarioIndex, Timestep
    from pywr.model import Model
    from pywr.parameters import Parameter, load_parameter
except ModuleNotFoundError as error:
    raise ImportError('Pywr is not installed; `pip install "aohr-pyomo[pywr]"` adds it') from error

from math import isfinite
from numbers import Real

from aohr_pyomo.pywr_link.ahead import Source, value_now
from aohr_pyomo.pywr_link.decisions import Decisions, Wiring
from aohr_pyomo.pywr_link.period import Decided
from aohr_pyomo.pywr_link.spec import FLOWS, OUTLET, Spec
from aohr_pyomo.pywr_link.storage import WatchedStorage
from aohr_pyomo.pywr_link.terms import as_study_file
from aohr_pyomo.rules import Rule, SopRule
from aohr_pyomo.rules.files import load_rule
from aohr_pyomo.support.io.toml_tables import checked, nearest
from aohr_pyomo.support.notices import notify


class AohrRuleParameter(Parameter):
    """The release per day that a rule allows, for the `max_flow` of a demand.

    `rule` is a rule, a rule file or "sop". `storage_node` is a Storage, a virtual storage or an
    AggregatedStorage. `demand`, `inflow` and the optional `loss`, `min_release`, `max_release` and
    `evaporation_mm` are parameters or numbers, per day; `demand` may also be several, by name.
    `unit` is that of the model's volumes. `stages`, `supplies`, `triggers` and
    `min_release_inflow_share` are as in a study, and a supply's `capacity` is per day too. The
    other keys are `inflow_known`, `step`, `area` and `weights`, and Pywr's own `name`, `comment`
    and `tags`.
    """

    def __init__(
        self,
        model: Model,
        rule: Rule | str | Path,
        storage_node: AbstractStorage,
        demand: Source | Mapping[str, Source],
        inflow: Source,
        **keys: Any,
    ) -> None:
        super().__init__(
            model,
            name=keys.pop("name", None),
            comment=keys.pop("comment", None),
            tags=keys.pop("tags", None),
        )
        self.storage = WatchedStorage(storage_node)
        self.node = storage_node
        self.demands = dict(demand) if isinstance(demand, Mapping) else {"demand": demand}
        self.flows = {key: keys.pop(key, 0.0) for key in FLOWS}
        self.flows["inflow"] = inflow
        if OUTLET in keys:
            self.flows[OUTLET] = keys.pop(OUTLET)
            _check_limit(OUTLET, self.flows[OUTLET])
        self.supplies = _take_capacities(keys)
        self.spec = checked(Spec, keys, "aohrrule")
        for key, source in [*self.flows.items(), *self.demands.items()]:
            _check_source(key, source)
        self.spec.check(self.demands, evaporates=self.flows["evaporation_mm"] != 0)
        releases = self.flows["min_release"] != 0
        self._terms = as_study_file(self.spec, storage_node.name, list(self.demands), releases)
        self.origin = "rule" if isinstance(rule, Rule) else str(rule)
        if not isinstance(rule, Rule):
            rule = SopRule() if rule == "sop" else load_rule(Path(model.path or "", rule))
        if rule.targets:
            notify(f"{self.origin}: targets: has no effect, as Pywr's costs choose the reservoir.")
            rule = rule.model_copy(update={"targets": {}})
        self.rule = rule
        self._decisions: Decisions | None = None
        for source in [*self.flows.values(), *self.demands.values(), *self.supplies.values()]:
            self.children.add(source)

    @classmethod
    def load(cls, model: Model, data: dict[str, Any]) -> Self:
        """From the keys of an `aohrrule` in a model's JSON."""
        missing = [key for key in ("rule", "storage_node", "inflow") if key not in data]
        if missing:
            raise InputError(f"aohrrule: add {', '.join(missing)}")
        if ("demand" in data) == ("demands" in data):
            raise InputError("aohrrule: give either demand, or demands by name")
        if "demand" in data:
            demand = load_parameter(model, data.pop("demand"))
        else:
            demand = {name: load_parameter(model, own) for name, own in data.pop("demands").items()}
        for key in (*FLOWS, OUTLET):
            if key in data:
                data[key] = load_parameter(model, data[key])
        for supply in _supplies_in(data).values():
            supply["capacity"] = load_parameter(model, supply["capacity"])
        name = data.pop("storage_node")
        names = [node.name for node in model.nodes]
        if name not in names:
            raise InputError(f"aohrrule: storage_node: no node {name!r}; {nearest(name, names)}")
        return cls(model, storage_node=model.nodes[name], demand=demand, **data)

    def setup(self) -> None:
        """Have the node's own parameters evaluated first. It gets them after this one is loaded."""
        super().setup()
        for bound in self.storage.bounds:
            self.children.add(bound)
        self.model.flatten_component_tree(rebuild=True)

    def reset(self) -> None:
        """Check the rule against the model, and begin a run with no stage in force."""
        super().reset()
        # Pywr calls `finish` even if this fails.
        self._decisions = None
        wiring = Wiring(
            rule=self.rule,
            origin=self.origin,
            storage=self.storage,
            flows=self.flows,
            demands=self.demands,
            supplies=self.supplies,
            spec=self.spec,
            terms=self._terms,
        )
        self._decisions = Decisions(self.model, wiring)

    def value(self, timestep: Timestep, scenario: ScenarioIndex) -> float:
        """The release per day to all demands, without what backup supplies give them."""
        self._run.advance(timestep, scenario)
        return sum(self.output("release", scenario, name) for name in self.demands)

    def finish(self) -> None:
        """Give notice if the rule does not fit a capacity that could not be read ahead."""
        super().finish()
        if self._decisions is not None:
            self._decisions.check_capacity_seen()

    @property
    def outcomes(self) -> list[Decided]:
        """The decision in force in each scenario."""
        return [decision.outcome for decision in self._run.latest]

    def output(
        self, of: str, scenario: ScenarioIndex, demand: str | None = None, supply: str | None = None
    ) -> float:
        """One part of this timestep's decision; volumes are per day."""
        decision = self._run.latest[scenario.global_id]
        outcome = decision.outcome
        if demand is not None:
            share = outcome.shares[list(self.demands).index(demand)]
            return float(share * value_now(self.demands[demand], scenario))
        if supply is not None:
            return float(outcome.used[supply] * value_now(self.supplies[supply], scenario))
        if of == "min_release":
            return float(outcome.required * value_now(self.flows[of], scenario))
        if of == "stage":
            return outcome.stage
        volumes = {"loss": outcome.loss, "gain": -outcome.loss, "drawdown": decision.drawdown}
        return float(max(volumes[of], 0.0) / decision.days)

    @property
    def _run(self) -> Decisions:
        if self._decisions is None:
            raise InputError("aohrrule: nothing has been decided yet; run the model first")
        return self._decisions


class AohrOutputParameter(Parameter):
    """One part of an `AohrRuleParameter`'s decision, for other nodes or for a recorder.

    `of` is one of `PARTS`. The release needs the name of a `demand`, and a supply its own.
    """

    PARTS = ("release", "stage", "loss", "gain", "drawdown", "min_release", "supply")

    def __init__(
        self,
        model: Model,
        parameter: AohrRuleParameter,
        of: str,
        demand: str | None = None,
        *,
        supply: str | None = None,
        **keys: Any,
    ) -> None:
        super().__init__(model, **keys)
        if of not in self.PARTS:
            raise InputError(f"aohroutput: of: {of!r} is not known; {nearest(of, self.PARTS)}")
        if of == "release" and demand not in parameter.demands:
            raise InputError(f"aohroutput: demand: give one of {', '.join(parameter.demands)}")
        if of != "release" and demand is not None:
            raise InputError(f"aohroutput: demand: the {of} is the same for all; remove this key")
        if of == "supply" and supply not in parameter.supplies:
            names = ", ".join(parameter.supplies) or "the rule parameter's supplies; it has none"
            raise InputError(f"aohroutput: supply: give one of {names}")
        if of != "supply" and supply is not None:
            raise InputError('aohroutput: supply: is only for "of": "supply"; remove this key')
        self.parameter = parameter
        self.of = of
        self.demand = demand
        self.supply = supply
        self.children.add(parameter)

    @classmethod
    def load(cls, model: Model, data: dict[str, Any]) -> Self:
        """From the keys of an `aohroutput` in a model's JSON."""
        return cls(model, load_parameter(model, data.pop("parameter")), **data)

    def value(self, timestep: Timestep, scenario: ScenarioIndex) -> float:
        """The stage, or a volume per day."""
        return self.parameter.output(self.of, scenario, self.demand, self.supply)


def _check_source(key: str, source: object) -> None:
    is_number = isinstance(source, Real) and isfinite(source)
    if not is_number and not isinstance(source, Parameter):
        raise InputError(
            f"aohrrule: {key}: give a Pywr parameter or one finite number, per day; "
            "model.parameters[name] finds a parameter by its name"
        )


def _check_limit(key: str, source: object) -> None:
    _check_source(key, source)
    if isinstance(source, Real) and source < 0:
        raise InputError(f"aohrrule: {key}: give 0 or more")


def _supplies_in(keys: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The supplies among the keys, replaced there by copies that may be changed."""
    given = keys.get("supplies", {})
    tables = isinstance(given, Mapping) and all(isinstance(own, Mapping) for own in given.values())
    if not tables or any("capacity" not in own for own in given.values()):
        raise InputError('aohrrule: supplies: give each as NAME: {"capacity": ..., "to": ...}')
    keys["supplies"] = {name: dict(own) for name, own in given.items()}
    return keys["supplies"]


def _take_capacities(keys: dict[str, Any]) -> dict[str, Source]:
    """Each supply's capacity. A plain number takes its place, for the other keys to be checked."""
    capacities = {}
    for name, supply in _supplies_in(keys).items():
        _check_limit(f"supplies.{name}.capacity", supply["capacity"])
        capacities[name] = supply["capacity"]
        supply["capacity"] = 0
    return capacities


AohrRuleParameter.register()
AohrOutputParameter.register()
