import numpy as np
import pytest

import aohr_pyomo as aohr

from support import flat_rule, lake, monthly, random_rule, river, wet_rule


@pytest.mark.parametrize("month", [7, "7", "jul", "July", "2031-07"])
def test_advice_by_hand(month):
    study = lake(river(2), list(range(4, 16)) * 2, 100, loss=1)
    advice = aohr.advise(study, flat_rule(), month=month, storage=65, inflow=4)
    assert (advice.release, advice.sub_rule, advice.storage) == (9, 1, 59)
    assert (advice.hedging_starts, advice.hedging_ends) == (66, 70)
    text = " ".join(advice.reasons)
    assert all(part in text for part in ("July", "90.0%", "zone 1", "sub-rule 1", "66.00", "59.00"))


@pytest.mark.parametrize("wells", [0.0, 0.35, 1.55, 4.65])
def test_running_dry_is_said_at_once_and_leaves_nothing(wells):
    lakes = {"lake": {"capacity": 200, "inflow": monthly(river(2)), "min_release": 4}}
    supplies = {"wells": {"capacity": wells, "to": "town"}} if wells else {}
    study = aohr.make_study(lakes, {"town": {"target": 31}}, supplies=supplies)
    advice = aohr.advise(study, "sop", month=12, storage=6, inflow=12)
    assert advice.release == pytest.approx(6 + 12 - 4)
    assert advice.runs_dry and advice.storage == 0
    assert "runs dry" in advice.reasons[1]
    assert "All of it is released, and it is not enough." in advice.reasons
    assert not aohr.advise(study, "sop", month=12, storage=60, inflow=12).runs_dry


@pytest.mark.parametrize("name", ["flatbrook", "three-lakes"])
def test_advice_is_what_the_simulation_did(name):
    study = aohr.load_study(name)
    rule = random_rule(np.random.default_rng(0), "aohr", study.capacity.max())
    table = aohr.simulate(study, rule).table
    suffix = {r: f"_{r}" * (len(study.names) > 1) for r in study.names}
    for t in table["shortage_ratio"].nlargest(5).index:
        storage = {r: table[f"storage{s}"][t - 1] for r, s in suffix.items()}
        inflow = {r.name: r.inflow[t] for r in study.reservoirs}
        advice = aohr.advise(study, rule, month=study.dates[t], storage=storage, inflow=inflow)
        assert advice.release == pytest.approx(table["release"][t])
        assert advice.sub_rule == table["sub_rule"][t]
        for r, flows in advice.reservoirs.items():
            assert flows["storage"] == pytest.approx(table[f"storage_{r}"][t])


@pytest.mark.parametrize(
    "wrong",
    [
        {"month": 13},
        {"month": "ju"},
        {"storage": 101},
        {"storage": -1},
        {"inflow": np.nan},
        {"storage": {"sea": 1}},
    ],
)
def test_bad_questions_name_the_argument(wrong):
    with pytest.raises(aohr.InputError, match=f"^{next(iter(wrong))}: "):
        aohr.advise(
            lake(river(2), 10, 100), "sop", **{"month": 1, "storage": 5, "inflow": 1} | wrong
        )


@pytest.mark.parametrize(
    ("inflow", "reason"),
    [(9, "enough to supply in full"), (3, "on a hedging line"), (-9, "held at this zone's share")],
)
def test_the_reason_fits_the_branch(inflow, reason):
    advice = aohr.advise(lake(river(2), 10, 100), flat_rule(), month=1, storage=65, inflow=inflow)
    assert reason in " ".join(advice.reasons)


def years(*levels):
    """A series from 2000, with one number or twelve for each year."""
    return monthly(np.concatenate([np.broadcast_to(level, 12) for level in levels]))


FLOOD_LIMIT = np.array([40] * 5 + [30] * 3 + [40] * 4)


@pytest.mark.parametrize(
    ("capacity", "month", "expected"),
    [
        (years(20, 20, 40, 40), "2004-07", 40),
        (years(20, 20, 40, 40), "July", 40),
        (years(20, 20, 40, 40), "1990-07", 20),
        (years(20, 20, 40, 40), "2001-07", 20),
        (years(50, 50, 50, 35), "2030-01", 35),
        (years(20, 20, 20, [20] * 9 + [40] * 3), "2004-07", 40),
        (years([20] * 2 + [40] * 10, 40, 40, 40), "1999-07", 20),
        (monthly(np.arange(100, 52, -1)), "2004-02", 53),
        (years(FLOOD_LIMIT / 2, FLOOD_LIMIT / 2, FLOOD_LIMIT, FLOOD_LIMIT), 7, 30),
        (years(FLOOD_LIMIT / 2, FLOOD_LIMIT / 2, FLOOD_LIMIT / 2, FLOOD_LIMIT), 10, 40),
        ([60] * 6 + [45] * 6, 2, 60),
    ],
)
def test_outside_the_record_the_dam_is_as_it_nearest_was(capacity, month, expected):
    advice = aohr.advise(lake(river(4), 1, capacity), "sop", month=month, storage=10, inflow=500)
    assert (advice.storage, advice.spill) == (expected, 509 - expected)


@pytest.mark.parametrize(("month", "available", "demand"), [(7, 45, 9), ("1999-07", 49, 4)])
def test_so_are_demand_minimum_release_and_a_loss_that_was_set(month, available, demand):
    keys = {"min_release": years(0, 0, 0, 2), "loss": years(1, 1, 1, 3)}
    study = lake(river(4), years(4, 5, 7, 9), 100, **keys)
    advice = aohr.advise(study, "sop", month=month, storage=50, inflow=0)
    assert (advice.available, advice.demand) == (available, demand)
    assert all(word in advice.reasons[-1] for word in ("minimum release", "loss", "demand"))


def test_a_loss_that_varies_with_the_weather_is_averaged_over_the_present_dam():
    shape = np.arange(12) % 2
    study = lake(river(4), 1, years(20, 20, 40, 40), loss=years(shape, shape, 2 * shape, 6 * shape))
    advice = aohr.advise(study, "sop", month=2, storage=30, inflow=0)
    assert advice.available == 30 - (2 + 6) / 2
    assert "mean over 2 years" in advice.reasons[-1]


def test_a_seasonal_capacity_that_changed_after_its_month_is_doubted():
    last = FLOOD_LIMIT + 10 * (np.arange(12) > 9)
    study = lake(river(3), 1, years(FLOOD_LIMIT, FLOOD_LIMIT, last))
    reasons = aohr.advise(study, "sop", month=7, storage=5, inflow=0).reasons
    assert "that of 2002-07, though it had changed by 2002-12" in reasons[-1]


def test_nothing_is_assumed_of_a_study_that_never_changes():
    advice = aohr.advise(lake(river(3), 1, FLOOD_LIMIT), "sop", month=7, storage=5, inflow=0)
    assert "record" not in " ".join(advice.reasons)


STAGED = flat_rule("rule-curves", lift=[[70] * 12, [45] * 12], names=["Watch", "Warning"])


@pytest.mark.parametrize(
    ("storage", "stage", "expected"),
    [
        (65, 0, (10, 0, None, 0, 60, None)),
        (65, "warning", (8, 1, "Watch", 0.2, 30, 70)),
        (44, 2, (5, 2, "Warning", 0.5, None, 45)),
        (70, 1, (10, 0, None, 0, 60, None)),
    ],
)
def test_it_says_the_stage_and_where_it_would_change(storage, stage, expected):
    a = aohr.advise(
        lake([5] * 12, 10, 100), STAGED, month=3, storage=storage, inflow=5, stage=stage
    )
    assert (a.release, a.stage, a.stage_name, a.cut, a.deepens_below, a.lifts_at) == expected


def test_a_stage_that_would_be_held_is_not_passed_over():
    with pytest.warns(aohr.InputWarning, match="stage: none was given"):
        aohr.advise(lake([5] * 12, 10, 100), STAGED, month=3, storage=65, inflow=5)


def test_it_says_how_the_inflow_moved_the_curves():
    advice = aohr.advise(lake([5] * 12, 10, 100), wet_rule(), month=1, storage=75, inflow=2)
    assert (advice.wetness, advice.curves) == (-1, (70, 35))
    assert advice.release == pytest.approx(10 - 0.5 * 3)
    assert "raises the curves from 60.00 and 30.00 to 70.00 and 35.00 Mm3" in advice.reasons[1]


def test_a_level_a_percent_and_a_volume_are_the_same():
    table = {"total_storage": [0, 20, 120], "ft": [300, 340, 390]}
    study = lake([5] * 12, 10, 100, level=table, dead_storage=20)
    forms = [{"storage": 62}, {"storage": "62%"}, {"level": 371}]
    first, *others = (aohr.advise(study, "sop", month=1, inflow=4, **form) for form in forms)
    assert (first.storage, first.percent_full, first.level) == (56, 56, 368)
    assert others == [first, first]
    with pytest.raises(aohr.InputError, match=r"level: 330 is outside 340 \(empty\) to 390 ft"):
        aohr.advise(study, "sop", month=1, inflow=4, level=330)


@pytest.mark.parametrize("min_release", [0, 3])
def test_the_operator_is_told_what_the_river_is_owed(min_release):
    study = lake(river(2), 10, 100, min_release=min_release)
    reasons = " ".join(aohr.advise(study, "sop", month=7, storage=65, inflow=4).reasons)
    assert ("Let 3.000 Mm3 go to the river" in reasons) == bool(min_release)
