import numpy as np
import pytest

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import DAY, MONTH, STEPS, TEN_DAY, WEEK


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_periods_tile_the_years(step):
    periods = np.arange(step.parse("1899-01"), step.parse("2004-12", last=True) + 1)
    days = np.arange("1899-01-01", "2005-01-01", dtype="datetime64[D]").astype(int)
    assert step.containing(days).tolist() == np.repeat(periods, step.days(periods)).tolist()
    assert [step.parse(label) for label in step.labels(periods[:400])] == periods[:400].tolist()
    assert step.season(step.common_year).tolist() == list(range(step.seasons))


def test_the_odd_days():
    assert TEN_DAY.days(TEN_DAY.parse("2000-02") + np.arange(3)).tolist() == [10, 10, 9]
    assert WEEK.days([WEEK.parse("2000-12-31"), WEEK.parse("2001-12-24")]).tolist() == [9, 8]
    assert DAY.season(DAY.parse("2000-02-28") + np.arange(3)).tolist() == [58, 58, 59]


def test_seasons_have_names():
    assert TEN_DAY.season_names[5] == "21 to 28 February"
    assert WEEK.season_names[4] == "29 January to 4 February"
    assert (DAY.season_names[59], MONTH.season_names[2]) == ("1 March", "March")


@pytest.mark.parametrize(("step", "text"), [(DAY, "2001-02-29"), (MONTH, "2001-02-03"), (DAY, "x")])
def test_a_date_that_names_no_period_is_refused(step, text):
    with pytest.raises(InputError, match=text):
        step.parse(text)
