import numpy as np
import pytest

import aohr_pyomo as aohr

from support import flat_rule, lake, random_rule, river


@pytest.mark.parametrize("month", [7, "7", "jul", "July", "2031-07"])
def test_advice_by_hand(month):
    study = lake(river(2), list(range(4, 16)) * 2, 100, loss=1)
    advice = aohr.advise(study, flat_rule(), month=month, storage=65, inflow=4)
    assert (advice.release, advice.sub_rule, advice.storage) == (9, 1, 59)
    assert (advice.hedging_starts, advice.hedging_ends) == (66, 70)
    text = " ".join(advice.reasons)
    assert all(part in text for part in ("July", "90.0%", "zone 1", "sub-rule 1", "66.00", "59.00"))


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
