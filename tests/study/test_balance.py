"""Net inflow from storage and outflow."""

from datetime import date, timedelta

import pytest

import aohr_pyomo as aohr
from aohr_pyomo.errors import InputError

BOOKS = (
    "date,storage,release,spill\n2001-01,50,9,0\n2001-02,47,4,0\n2001-03,60,4,2\n2001-04,55,3,0\n"
)


@pytest.fixture
def derive(tmp_path):
    def study(text, outflow=("release",), step="month", unit=None, lake=None, **keys):
        (path := tmp_path / f"{len(list(tmp_path.iterdir()))}.csv").write_text(text)
        inflow = {
            "storage": {"file": str(path), "column": "storage"},
            "outflow": [{"file": str(path), "column": name, "unit": unit} for name in outflow],
        }
        lakes = {"a": {"capacity": 70, "inflow": inflow | keys} | (lake or {})}
        return aohr.make_study(lakes, {"town": {"target": 4}}, step=step)

    return study


def test_inflow_is_the_gain_in_storage_plus_every_outflow(derive):
    study = derive(BOOKS, ("release", "spill"))
    assert study.dates == ["2001-02", "2001-03", "2001-04"]
    assert study.reservoirs[0].inflow.tolist() == [-3 + 4, 13 + 6, -5 + 3]
    assert "includes evaporation" in study.notices[0]
    assert [file.name for file in study.files] == ["0.csv"]


def test_storages_read_at_the_start_of_their_months(derive):
    study = derive(BOOKS, storage_at="start")
    assert study.dates[0] == "2001-01"
    assert study.reservoirs[0].inflow.tolist() == [-3 + 9, 13 + 4, -5 + 4]


def test_only_the_storages_that_end_a_period_are_needed(derive):
    days = [date(2000, 12, 31) + timedelta(n) for n in range(60)]
    text = "date,storage,release\n" + "".join(f"{day},{n / 2},1\n" for n, day in enumerate(days))
    text = text.replace("01-15,7.5", "01-15,")
    assert derive(text).reservoirs[0].inflow.tolist() == [46.5, 42]
    assert derive(text, step="ten-day").reservoirs[0].inflow.tolist() == [15, 15, 16.5, 15, 15, 12]
    with pytest.raises(InputError, match="gap at 2001-01-15"):
        derive(text, step="day")


def test_weekly_storages_are_interpolated_to_the_ends_of_months(derive):
    weeks = [date(2001, 1, 24) + timedelta(7 * n) for n in range(11)]
    text = "date,storage,release\n" + "".join(f"{day},{7 * n},2\n" for n, day in enumerate(weeks))
    assert derive(text, unit="Mm3/d").reservoirs[0].inflow == pytest.approx([3 * 28, 3 * 31])


def test_losses_on_top_of_a_net_inflow_draw_a_warning(derive):
    assert "counted twice" in derive(BOOKS, lake={"loss": 1}).notices[-1]


def test_what_cannot_be_derived(derive):
    with pytest.raises(InputError, match="too coarse"):
        derive(BOOKS, step="day")
    with pytest.raises(InputError, match="only inflow can be derived"):
        derive(BOOKS, lake={"loss": {"storage": {"file": "a.csv"}}})
    with pytest.raises(InputError, match='unit = "acre-ft"'):
        derive(BOOKS.replace("storage", "storage (acre-ft)"))
