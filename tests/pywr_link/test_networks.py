"""Exported networks, in which Pywr keeps the water balances itself."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, assume, example, given, settings

import aohr_pyomo as aohr
from aohr_pyomo.study.works import idle_terms

from pywr_models import document, ran, rough, volumes
from support import flat_rule, random_network, seeds

pytestmark = pytest.mark.filterwarnings(
    "ignore::aohr_pyomo.InputWarning", "ignore:'M' is deprecated:FutureWarning"
)


def check_agreement(study, rule, folder):
    model = ran(document(study, rule, folder), folder)
    table = aohr.simulate(study, rule).table
    is_system = len(study.names) > 1
    columns = {one.name: f"transfer_{one.name}" for one in study.transfers}
    columns |= {one.name: f"supplied_{one.name}" for one in study.supplies}
    if len(study.demands) > 1:
        columns |= {one.name: f"delivered_{one.name}" for one in study.demands}
    else:
        columns[study.demands[0].name] = "delivered" if study.supplies else "release"
    # Pywr rounds a volume within 1e-6 of empty or full, and the rule sees that.
    near = {"abs": 1e-4}
    for node, column in columns.items():
        assert volumes(model, study, node)[:, 0] == pytest.approx(table[column], **near), node
    for lake in (node.name for node in study.reservoirs if not node.is_junction):
        stored = model.recorders[f"volume of {lake}"].to_dataframe()
        periods = study.calendar.containing(stored.index.asfreq("D", "end").asi8)
        expected = table[f"storage_{lake}" if is_system else "storage"]
        assert stored.groupby(periods).last().to_numpy()[:, 0] == pytest.approx(expected, **near)


def without_idle_keys(study):
    """A study file may not have a key that can have no effect."""
    sources = {name for demand in study.demands for name in demand.sources}
    due = {node.name for node in study.reservoirs if node.min_release.any()}
    nodes = []
    for node in study.reservoirs:
        if node.is_junction or node.name not in due:
            node = replace(node, min_release_inflow_share=None)
        nodes.append(
            node if node.name in sources else replace(node, max_release=None, licence=None)
        )
    stages = [
        replace(stage, min_release=tuple(pair for pair in stage.min_release if pair[0] in due))
        for stage in study.stages
    ]
    return replace(study, reservoirs=tuple(in_file_order(nodes)), stages=tuple(stages))


def in_file_order(nodes, below=None):
    """A file lists junctions after reservoirs, and the order settles which of two sources gives."""
    for node in sorted(nodes, key=lambda node: node.is_junction):
        if node.downstream == below:
            yield from in_file_order(nodes, node.name)
            yield node


@settings(max_examples=25, phases=[Phase.explicit, Phase.generate])
@given(seed=seeds)
@example(seed=256)  # a transfer lifts water to a junction whose river brings it back
def test_pywr_agrees_on_any_network(seed, tmp_path_factory):
    study, rule = random_network(np.random.default_rng(seed))
    study = without_idle_keys(study)
    assume(not any(idle_terms(study)))
    check_agreement(study, rule, tmp_path_factory.mktemp("pywr"))


@pytest.mark.parametrize("step", ["month", "week", "day"])
def test_a_lone_reservoir_keeps_its_licence(step, tmp_path):
    study = rough(step, licence={"volume": 80, "month": 4})
    assert aohr.simulate(study, "sop").metrics.msi > aohr.simulate(rough(step), "sop").metrics.msi
    check_agreement(study, flat_rule(curves=(50, 30)), tmp_path)


def test_the_rule_follows_what_is_changed_in_the_model(tmp_path):
    study = aohr.load_study("two-basins")
    content = document(study, "sop", tmp_path)
    content["parameters"]["reservoirs.north.inflow"] = {"type": "constant", "value": 0}
    changed = study.with_inflows(study.stack("inflow") * [name != "north" for name in study.names])
    expected = aohr.simulate(changed, "sop").table["transfer_canal"]
    assert expected.sum() < aohr.simulate(study, "sop").table["transfer_canal"].sum() / 2
    assert volumes(ran(content, tmp_path), study, "canal")[:, 0] == pytest.approx(
        expected, abs=1e-5
    )
