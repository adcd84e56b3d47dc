import pytest

import aohr_pyomo as aohr

from support import flat_rule, lake


@pytest.mark.parametrize(("start", "release"), [(60, 10), (59, 8), (30, 8), (29, 5)])
def test_rule_curves_look_at_the_start_alone(start, release):
    assert flat_rule("rule-curves").release(0, start, 95, 10, 100) == release


LIFT = [[70] * 12, [45] * 12]


def test_a_stage_is_held_until_its_lift_curve():
    # From 59: -30 to 29 (stage 2), up to 44 (held), 45 (stage 1), 69 (held), 70 (none), 65 (none).
    inflow = [-22, 20, 6, 32, 9, 5, 0]
    run = aohr.simulate(lake(inflow, 10, 100, initial=59), flat_rule("rule-curves", lift=LIFT))
    assert run.table["stage"].tolist() == [1, 2, 2, 1, 1, 0, 0]
    assert run.table["release"].tolist() == [8, 5, 5, 8, 8, 10, 10]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lift": [[70] * 12, [45] * 11 + [29]]}, "lift: curve 2 at value 12 is below its trigger"),
        ({"lift": [[70] * 12, [75] * 12]}, "lift: curve 1 .* list the highest first"),
        ({"lift": LIFT[:1]}, "lift: give 2 curves"),
        ({"lift": [[101] * 12, [45] * 12]}, "lift: 101 is above the capacity"),
        ({"names": ["a", "a"]}, "names: give 2 different names"),
        ({"rationing": [0.8, {"farms": 0.5}]}, "one factor for each of town"),
        ({"rationing": [0.8, {"town": 0.9}]}, "the factors must fall"),
        ({"rationing": [80, 50]}, "rationing .* not a share"),
    ],
)
def test_a_faulty_stage_is_named_with_its_cure(keys, message):
    with pytest.raises(aohr.InputError, match=message):
        aohr.simulate(lake([5], 10, 100), flat_rule("rule-curves", **keys))
