"""Every option and key changes the result or draws a notice. A new one needs a row in `ROWS`.

A row runs a command twice, without its change and with it. The results must differ, in more than
an echo of the input. With `says`, the change must instead bring that text to standard error.
"""

import inspect
import json
import re
from typing import get_args

import pytest
import typer
from cli.effects import LAKE, RULES, each, key, option, reading, seen
from pydantic import BaseModel

import aohr_pyomo as aohr
from aohr_pyomo.cli import app
from aohr_pyomo.records import SeriesFile
from aohr_pyomo.rules import POLICIES
from aohr_pyomo.study.schema import StudySpec
from aohr_pyomo.support.settings import Settings

from support import needs_ipopt

SEARCHING = "calibrate compare holdout front"
FITTING = "calibrate compare holdout"
TAKE_A_POLICY = f"{SEARCHING} simulate advise outlook derive verify stress yield export"
ALL_RULES, IDLE = " ".join(RULES), ": no effect"
IPSO = "calibrate --search ipso --evaluations 3000"
SMALL = {"settings.ipso.particles": 5, "settings.ipso.iterations": 9}
ANNEAL = "calibrate --evaluations 20000 --restarts 1"
AREA = {"total_storage": [0, 100], "km2": [1, 9]}
DRYING = {f"{LAKE}.area": AREA, f"{LAKE}.evaporation_mm": 100}
LEVEL = {"total_storage": [0, 100], "m": [1, 9]}
SYSTEM = {
    "study.reservoirs.b": {"capacity": 30, "inflow": 1},
    "study.demands.town.sources": ["a", "b"],
}
FARM = {"study.demands.farm": {"target": 3}}
LASTING = {
    "study.stages": [{"name": "watch", "cut": 0.2}, {"name": "ban", "cut": 0.5, "min_months": 4}]
}
CURVES = "simulate --rule rule-curves.toml"
WELLS = {"study.supplies": {"wells": {"capacity": 2, "to": "town"}}}
LICENCE = {f"{LAKE}.licence": {"volume": 100}}
WELLS_LICENCE = {"study.supplies.wells.licence": {"volume": 9}}
WEIR_LICENCE = {"study.junctions.weir.licence": {"volume": 5}}
CANAL = {"from": "weir", "to": "a", "capacity": 3, "licence": {"volume": 20}}
NETWORK = LASTING | {
    "study.junctions": {"weir": {"inflow": 3}, "ford": {"inflow": 1}},
    "study.transfers": {"canal": CANAL},
    "study.demands.town.sources": ["a"],
}
NETWORK_CHANGES = {
    "junctions.weir.inflow": 1,
    "junctions.weir.loss": 2,
    "junctions.weir.min_release": 2,
    "junctions.ford.downstream": "a",
    "transfers.canal.from": "ford",
    "transfers.canal.capacity": 1,
    "transfers.canal.loss": 0.5,
    "transfers.canal.keep": 2,
    "transfers.canal.fill_to": 20,
    "transfers.canal.stage": "ban",
    "transfers.canal.cost": 5,
    "transfers.canal.licence.volume": 5,
    "transfers.canal.licence.month": 7,
}
FROM_WEIR = {"study.demands.town.sources": ["a", "weir"]}
FITTED = {"study.transfers.canal.keep": "fit", "study.transfers.canal.fill_to": "fit"}
STAGES = {"study.stages": [{"name": "ban", "cut": 0.1}]}
BOUNDED = {"study.stages": [{"name": "ban", "cut": 0.1, "trigger": {"min": 1}}]}
PLAN = "calibrate --method plan"
AIMS = {"a": {"intercept": 0, "slope": 0.5}, "b": {"intercept": 0, "slope": 0.5}}
WET = {"gain": [[9] * 12, [5] * 12], "scores": [-1, 1], "inflows": [[2, 20]] * 12}
FORECAST = {"a": {"intercept": [0.1] * 12, "slope": [0.5] * 12}}
UNKNOWN = {"study.inflow_known": False}
SHORT = {"study.end": "2000-12"}
TYPED = SHORT | {"study.start": "2000-01", f"{LAKE}.inflow": 5}
WEEKLY = TYPED | {"study.step": "week", "aohr.curves": [[50] * 52, [25] * 52]}
WET_WEEKS = TYPED | {"study.step": "week", "aohr.wetness": WET}
LIFTED = {"rule-curves.lift": [[65] * 12, [45] * 12]}
ROBUST, RELIABLE = "calibrate --method robust", {"study.limits.min_reliability": 0.6}
BY_MPC = "advise --rule mpc.toml --storage 9"
FIT_MPC = "calibrate --method mpc --evaluations -"
FEW_SCENARIOS = {"settings.mpc.scenarios": 2, "settings.mpc.months": 2}
BOOKS = "--column - --outflow a"
COLUMN_A, COLUMN_B = ({"file": "flows.csv", "column": name} for name in "ab")
NET = {f"{LAKE}.inflow": {"storage": COLUMN_A, "outflow": COLUMN_A}}

TABLE = [
    option("init", "twice.csv", "--duplicates last"),
    option("init", "--capacity 50"),
    option("init", "--demand 9"),
    option("init", "--out other.toml"),
    option("init", "--force", "--out old.toml", cures=True),
    option("init", "--study-unit acre-ft"),
    option("init", "--max-shortage 0.5"),
    option("init", "--min-reliability 0.5"),
    option("init", "--reserve 10%"),
    option("init", "--dry-every-years 100"),
    option("init", "--name Lake"),
    option("init", "--start 2001-01"),
    option("init", "--end 2003-12"),
    reading("column", "b", "flows.csv", column="a"),
    reading("unit", "m3/s", "flows.csv", column="a"),
    reading("sheet", "two", "book.xlsx", sheet="one"),
    option("init", "--step week", "days.csv --unit Mm3"),
    option("init", "--storage b", f"{BOOKS} --storage a"),
    option("init", "--outflow b", f"{BOOKS} --storage a"),
    option("init", "--storage-unit ML", f"{BOOKS} --storage a"),
    option("init", "--storage-at start", f"{BOOKS} --storage a"),
    [
        row._replace(covers=f"series.{name}")
        for name, value in (("storage", COLUMN_B), ("outflow", COLUMN_B), ("storage_at", "start"))
        for row in key(f"{LAKE}.inflow.{name}", value, beside=NET)
    ],
    reading("rows", "2:40", "flows.csv", column="a"),
    reading("first_month", 11, "numbered.csv", first_month=10, water_year="end"),
    reading("where", "site=Y", "sites.csv", where="site=X"),
    reading("date_order", "dmy", "order.csv", date_order="mdy", cures=True),
    reading("water_year", "start", "wide.csv", water_year="end"),
    reading("decimal", ",", "marks.csv", decimal="."),
    reading("encoding", "cp1250", "page.csv", column="Łódź", encoding="cp1251", cures=True),
    reading("missing", "77", "coded.csv"),
    reading("fill", "seasonal", "gap.csv", fill="linear"),
    reading("duplicates", "last", "twice.csv", duplicates="first"),
    option(
        f"simulate advise outlook bound stress {SEARCHING}",
        "xujiahe-like",
        keys={"aohr.curves": [[9] * 12, [4] * 12]},
    ),
    option(f"simulate outlook bound stress {SEARCHING}", "--out other"),
    option("simulate advise outlook stress", "--rule taghian.toml"),
    option("simulate", "--solver highs", keys=SHORT),
    option(
        "simulate",
        "--settings settings.toml",
        keys={"settings.dp.states": 9},
        says="dp.states" + IDLE,
    ),
    option("advise outlook", "--month 1", keys={"study.demands.town.target": list(range(12))}),
    option("advise outlook", "--storage 20"),
    option("advise outlook", "--level 2", "--storage - --level 4", keys={f"{LAKE}.level": LEVEL}),
    option("advise outlook", "--stage 1", "--rule rule-curves.toml --stage 0", keys=LIFTED),
    option("advise outlook", "--stage-since 6", "--rule rule-curves.toml --stage 2", keys=LASTING),
    option("advise outlook", "--stage-since 6", "--stage 1", says="--stage-since" + IDLE),
    option("advise outlook", "--stage 1", says="--stage" + IDLE),
    option("advise", "--last-inflow 3", "--inflow - --last-inflow 9", keys=UNKNOWN),
    option("advise", "--last-inflow 3", says="--last-inflow" + IDLE),
    option("advise", "--recent-inflow 3", "--recent-inflow 9", keys=WET_WEEKS),
    option("advise", "--recent-inflow 3", says="--recent-inflow" + IDLE),
    option("outlook", "--months 3"),
    option("outlook", "--ensemble 9"),
    option("outlook", "--traces-file flows.csv"),
    option("outlook", "--traces-unit m3/s", "--traces-file flows.csv"),
    option("outlook", "--traces-setting site=b", "--traces-file flows.csv"),
    option("outlook", "--traces-unit m3/s", says="--traces-unit" + IDLE),
    option("outlook", "--seed 1", "--traces-file flows.csv", says="--seed" + IDLE),
    option("outlook", "--last-month-inflow 5", "--traces-file flows.csv", says=IDLE),
    option("outlook", "--last-month-inflow 5", "--last-month-inflow 3"),
    option("outlook", "--seed 1", "--ensemble 9"),
    option("outlook", "--seed 1", says="--seed" + IDLE),
    option("compare", "--rule taghian.toml"),
    option("calibrate", "--rule rule-curves.toml", "--method robust"),
    option("calibrate", "--rule rule-curves.toml", says="--rule" + IDLE),
    option("front", "--against cost", keys=WELLS | {"study.supplies.wells.cost": 3}),
    option("calibrate", "--search ipso", "--method robust", says="--search" + IDLE),
    option("calibrate", "--exponent 3", "--method robust", says="--exponent" + IDLE),
    option("calibrate", "--curves 3", "--method plan", keys=STAGES, says="--curves" + IDLE),
    option("calibrate", "--start aohr.toml", "--method robust --curves 2"),
    option("advise", "--inflow 9"),
    option("advise", "--demand 9"),
    option("bound", "--solver highs"),
    option("bound", "--max-shortage 0.05"),
    option("bound", "--end-storage 70"),
    option("bound", "--settings settings.toml", keys={"settings.dp.states": 9}),
    option("bound", "--settings settings.toml", keys={"settings.ipso.swarms": 9}, says=IDLE),
    option("yield", "xujiahe-like"),
    option("yield", "--reliability 0.9"),
    option("yield", "--rule aohr.toml"),
    option("yield", "--out other"),
    option("yield", "--settings settings.toml", keys={"settings.sizing.steps": 3}),
    key("settings.sizing.steps", 3, "yield"),
    key("settings.sizing.probes", 3, "yield", says="sizing.probes" + IDLE),
    option("export", "xujiahe-like", "--rule sop"),
    option("export", "--rule taghian.toml"),
    option("export", "--out other"),
    option("export", "--to weap", says="cannot export"),
    option("verify", "study.toml", "--rule aohr.toml", cures=True),
    option("verify", "--rule taghian.toml", "study.toml --rule aohr.toml"),
    option("verify", "--cases 3"),
    option("verify", "--cases 99", "study.toml --rule sop", keys=SHORT, says="--cases" + IDLE),
    option("verify", "--seed 1"),
    option("verify", "--seed 0", "study.toml --rule sop", says="--seed" + IDLE),
    option("verify", "--solver ipopt"),
    option("verify", "--settings settings.toml", keys={"settings.ipopt.time_limit": 9}, says=IDLE),
    option(SEARCHING, "--seed 1"),
    option(SEARCHING, "--search ipso"),
    option(SEARCHING, "--curves 1"),
    option(SEARCHING, "--evaluations 2000"),
    option(SEARCHING, "--restarts 1"),
    option(SEARCHING, "--penalty-range 1 9"),
    option(SEARCHING, "--exponent 3"),
    option(SEARCHING, "--settings settings.toml", keys={"settings.space.penalties": [1, 9]}),
    option(f"stress {SEARCHING}", "--threads 77"),
    option(f"stress {SEARCHING}", "--scheduler nonsense://127.0.0.1", says="scheduler: "),
    option("stress", "--threads 2", "--scheduler nonsense://127.0.0.1", says="--threads" + IDLE),
    option("calibrate front", "--method taghian"),
    option("compare holdout", "--methods taghian"),
    option("calibrate front", "--exponent 2", "--method taghian", says="--exponent" + IDLE),
    option(
        "calibrate front", "--penalty-range 1 9", "--method shiau", says="--penalty-range" + IDLE
    ),
    option("compare holdout", "--exponent 3", "--methods sop,taghian", says="--exponent" + IDLE),
    option("compare holdout", "--exponent 3", "--methods taghian,shiau"),
    option("compare holdout", "--curves 3", "--methods sop,shiau", says="--curves" + IDLE),
    option("front", "--curves 3", "--method shiau", says="--curves" + IDLE),
    option("calibrate", "--start aohr.toml"),
    option("calibrate", "--exponent 3", "--start aohr.toml", says="--exponent" + IDLE),
    option(
        "calibrate",
        "--exponent 2",
        "--start aohr.toml",
        keys={"aohr.exponent": 3},
        says="exponent, 3",
    ),
    option("calibrate", "--start sdp.toml", "--method sdp", says="--start"),
    *(
        option("calibrate", change, "--method sop --evaluations -", says=change.split()[0] + IDLE)
        for change in (
            "--seed 1",
            "--search ipso",
            "--evaluations 9",
            "--restarts 2",
            "--threads 1",
        )
    ),
    option("calibrate", "--seed 1", "--method sdp --ensemble 9 --evaluations -"),
    option("calibrate compare", "--ensemble 9"),
    option("holdout", "--ensemble 9", "xujiahe-like"),
    option(f"stress {FITTING}", "--traces-file flows.csv"),
    option(f"stress {FITTING}", "--traces-unit m3/s", "--traces-file flows.csv"),
    option(f"stress {FITTING}", "--traces-setting site=b", "--traces-file flows.csv"),
    option(f"stress {FITTING}", "--traces-unit m3/s", says="--traces-unit" + IDLE),
    option("compare", "--critical 2001:2002"),
    option("holdout", "--train-until 2001-12"),
    option("front", "--points 5"),
    option("stress", "--traces 3"),
    option("stress", "--years 3"),
    option("stress", "--seed 1"),
    option("stress", "--inflow-factors 0.5"),
    option("stress", "--demand-factors 2"),
    *(
        option("stress", change, "--traces-file flows.csv", says=change.split()[0] + IDLE)
        for change in ("--traces 3", "--traces 200", "--years 3", "--seed 0")
    ),
    key("study.format", 2, says="reads format 1"),
    key("study.name", "Lake", "calibrate --method sdp", {"study.end": "2000-06"}, "Lake: "),
    key("study.unit", "GL", "advise"),
    key("study.step", "ten-day", beside=TYPED),
    key("study.inflow_known", False),
    key("study.start", "2001-01"),
    key("study.end", "2003-12"),
    key(f"{LAKE}.capacity", 60),
    key(f"{LAKE}.inflow", 9, beside=TYPED),
    key(f"{LAKE}.initial", 5),
    key(f"{LAKE}.loss", 1),
    key(f"{LAKE}.loss.value", 2, beside={f"{LAKE}.loss": {"value": 1, "unit": "Mm3"}}),
    key(f"{LAKE}.loss.unit", "m3/s", beside={f"{LAKE}.loss": {"value": 1, "unit": "Mm3"}}),
    key(
        f"{LAKE}.loss.file",
        "twice.csv",
        beside={f"{LAKE}.loss": {"file": "coded.csv", "duplicates": "last"}},
    ),
    key(f"{LAKE}.min_release", 1),
    key(f"{LAKE}.evaporation_mm", 200, beside=DRYING),
    key(f"{LAKE}.area", AREA, says="area"),
    key(f"{LAKE}.area.km2", [1, 20], beside=DRYING),
    key(f"{LAKE}.area.total_storage", [0, 200], beside=DRYING),
    key(f"{LAKE}.dead_storage", 9, beside=DRYING),
    key(f"{LAKE}.dead_storage", 9, says="dead_storage"),
    key(f"{LAKE}.level.m", [2, 9], "advise", {f"{LAKE}.level": LEVEL}),
    key(
        f"{LAKE}.level.ft",
        [2, 9],
        "advise",
        {f"{LAKE}.level": {"total_storage": [0, 100], "ft": [1, 9]}},
    ),
    key(f"{LAKE}.level.total_storage", [0, 200], "advise", {f"{LAKE}.level": LEVEL}),
    key(f"{LAKE}.downstream", "b", beside=SYSTEM),
    key("study.demands.town.target", 9),
    key("study.demands.town.sources", ["a"], beside=SYSTEM | {f"{LAKE}.downstream": "b"}),
    key("study.demands.town.weight", 9, "bound --solver highs", FARM),
    key("study.demands.town.weight", 9, says="weight"),
    key("study.limits.max_shortage", 0.1),
    key("study.limits.min_reliability", 1),
    key("study.limits.min_reliability", 1, "front", says="min_reliability"),
    key("study.limits.shortage_risk", 1, "stress", {"study.limits.max_shortage": 0.1}),
    key("study.limits.shortage_risk", 1, says="shortage_risk"),
    key("study.limits.dry_every_years", 100, "simulate --rule sop.toml"),
    key("study.limits.reserve", "30%", "simulate --rule sop.toml"),
    key("study.limits.reserve_every_years", 1, beside={"study.limits.reserve": 30}),
    key("study.limits.max_cost", 1, beside=WELLS | {"study.supplies.wells.cost": 3}),
    key("study.percent_of", "total", "advise --storage 50%", {f"{LAKE}.dead_storage": 9}),
    key(f"{LAKE}.observed_storage", COLUMN_B),
    key("study.triggers.shape", "flat", PLAN, STAGES),
    key("study.triggers.spacing", "30%", PLAN, LASTING),
    key("study.stages.0.trigger.min", "94%", PLAN, BOUNDED),
    key("study.stages.0.trigger.max", "3%", PLAN, BOUNDED),
    key("study.limits.on_record", False, says="on_record"),
    key("study.stages.0.name", "order", PLAN, STAGES),
    key("study.stages.0.cut", 0.3, PLAN, STAGES),
    key("study.stages.0.every_years", 50, PLAN, STAGES),
    key("study.stages.1.min_release", 0.5, CURVES, LASTING | {f"{LAKE}.min_release": 1}),
    key("study.stages.1.min_months", 12, CURVES, LASTING),
    key(f"{LAKE}.min_release_inflow_share", 0.1, beside={f"{LAKE}.min_release": 1}),
    key(f"{LAKE}.max_release", 9),
    key("study.supplies.wells.capacity", 3, beside=WELLS),
    key("study.supplies.wells.to", "a", beside=WELLS),
    key("study.supplies.wells.cost", 3, beside=WELLS),
    key("study.supplies.wells.stage", "ban", CURVES, LASTING | WELLS),
    key("study.supplies.wells.licence.volume", 5, beside=WELLS | WELLS_LICENCE),
    key("study.supplies.wells.licence.month", 7, beside=WELLS | WELLS_LICENCE),
    key(f"{LAKE}.licence.volume", 60, beside=LICENCE),
    key(f"{LAKE}.licence.month", 7, beside=LICENCE),
    option("advise outlook", "--licence-used 99", "--licence-used 0", keys=LICENCE),
    option("advise outlook", "--licence-used 99", says="--licence-used" + IDLE),
    [
        row
        for name, value in NETWORK_CHANGES.items()
        for row in key(f"study.{name}", value, CURVES, NETWORK)
    ],
    key("study.junctions.weir.max_release", 0.5, beside=NETWORK | FROM_WEIR),
    key("study.junctions.weir.licence.volume", 9, beside=NETWORK | FROM_WEIR | WEIR_LICENCE),
    key("study.junctions.weir.licence.month", 7, beside=NETWORK | FROM_WEIR | WEIR_LICENCE),
    key("study.transfers.canal.to", "b", beside=NETWORK | SYSTEM),
    key("aohr.transfers.canal.keep", 2, beside=NETWORK | FITTED),
    key("aohr.transfers.canal.fill_to", 20, beside=NETWORK | FITTED),
    key("study.triggers.months", [5], CURVES),
    key("study.triggers.reservoirs", ["a"], CURVES, SYSTEM),
    each(ALL_RULES, "format", 2, says="reads format 1"),
    each("aohr", "method", "taghian"),
    each("taghian", "exponent", 3, says="does not use exponent"),
    each("rule-curves taghian aohr shiau sdp", "unit", "ML"),
    each("rule-curves taghian aohr", "curves", [[40] * 12, [25] * 12]),
    each("rule-curves taghian aohr", "rationing", [0.7, 0.5]),
    each("aohr shiau", "exponent", 3),
    key("aohr.step", "week", beside=WEEKLY, cures=True),
    key("aohr.targets.a.intercept", 9, beside=SYSTEM | {"aohr.targets": AIMS}),
    key("aohr.targets.a.slope", 0.9, beside=SYSTEM | {"aohr.targets": AIMS}),
    key("aohr.targets", {"a": AIMS["a"]}, says="targets"),
    key("aohr.forecast.a.intercept", [0.5] * 12, beside=UNKNOWN | {"aohr.forecast": FORECAST}),
    key("aohr.forecast.a.slope", [0.1] * 12, beside=UNKNOWN | {"aohr.forecast": FORECAST}),
    key("aohr.forecast", FORECAST, says="forecast: has no effect"),
    key("aohr.storage_penalties", [50, 100, 150]),
    key("aohr.shortage_penalties", [50, 80]),
    key("aohr.wetness.gain", [[3] * 12] * 2, beside={"aohr.wetness": WET}),
    key("aohr.wetness.scores", [-2, 2], beside={"aohr.wetness": WET}),
    key("aohr.wetness.inflows", [[1, 5]] * 12, beside={"aohr.wetness": WET}),
    key("rule-curves.lift", [[65] * 12, [45] * 12]),
    key(
        "rule-curves.names",
        ["ban", "order"],
        "advise --rule rule-curves.toml --storage 30",
    ),
    key("shiau.curves", [[40] * 12]),
    key("shiau.weights", [0.8] * 12),
    *(
        key(f"mpc.{name}", value, BY_MPC, DRYING)
        for name, value in (
            ("scenarios", 4),
            ("months", 3),
            ("doubt", 0.5),
            ("seed", 1),
            ("losses", [[1] * 12]),
            ("evaporation", [[0.1] * 12]),
            ("first_month", "2000-04"),
            ("filled", [7, 8, 9]),
            ("inflows", [[1] * 60]),
        )
    ),
    key("mpc.reservoirs", ["b"], beside=SYSTEM, says="the rule is for b"),
    key("settings.mpc.scenarios", 3, FIT_MPC, FEW_SCENARIOS),
    key("settings.mpc.months", 3, FIT_MPC, FEW_SCENARIOS),
    key("settings.mpc.doubt", 0, FIT_MPC, FEW_SCENARIOS),
    option("advise", "--traces-file flows.csv", "--rule mpc.toml --storage 9"),
    option("advise", "--traces-unit m3/s", "--rule mpc.toml --storage 9 --traces-file flows.csv"),
    option(
        "advise", "--traces-setting site=b", "--rule mpc.toml --storage 9 --traces-file flows.csv"
    ),
    option("advise", "--traces-file flows.csv", says="--traces-file" + IDLE),
    key("sdp.capacity", 35, says="calibrate it again"),
    key("sdp.class_edges", [[3]] * 12),
    key("sdp.water_values", [[[0.05, 0], [0, 0]]] * 12),
    key("settings.highs.time_limit", 1e-9, "bound --solver highs"),
    key("settings.highs.options.qp_iteration_limit", 1, "bound --solver highs"),
    key("settings.ipopt.time_limit", 1e-9, "bound --solver ipopt"),
    key("settings.ipopt.options.max_iter", 1, "bound --solver ipopt"),
    key("settings.highs.time_limit", 9, "calibrate", says="highs.time_limit" + IDLE),
    key("settings.piqp.options.max_iter", 1, "bound --solver piqp"),
    key("settings.dp.states", 9, "bound"),
    key("settings.pyomo.time_limit", 9, "bound", says="pyomo.time_limit" + IDLE),
    key("settings.pyomo.options.max_iter", 1, "bound --solver aohr.ipopt"),
    key("settings.sdp.states", 9, "calibrate --method sdp --evaluations -"),
    key("settings.sdp.classes", 2, "calibrate --method sdp --evaluations -"),
    key("settings.sdp.classes", 2, "compare", says="sdp.classes" + IDLE),
    key("settings.space.penalties", [1, 9], "calibrate"),
    key("settings.space.exponent", 3, "calibrate"),
    key("settings.space.exponent", 3, "calibrate --method taghian", says="space.exponent" + IDLE),
    key("settings.ipso.swarms", 2, IPSO),
    key("settings.ipso.particles", 9, IPSO),
    key("settings.ipso.iterations", 5, "calibrate --search ipso --evaluations -", SMALL),
    key("settings.ipso.iterations", 5, IPSO, says="ipso.iterations" + IDLE),
    key("settings.ipso.inertia", [0.5, 0.1], IPSO),
    key("settings.ipso.acceleration", [1, 1], IPSO),
    key("settings.ipso.shuffle_every", 1, IPSO),
    key("settings.ipso.max_speed", 0.01, IPSO),
    key("settings.robust.years", 99, ROBUST),
    key("settings.robust.years", 99, "calibrate", says="robust.years" + IDLE),
    key("settings.robust.doubt", 0, ROBUST),
    key("settings.robust.margin", 0, ROBUST, RELIABLE),
    key("settings.robust.margin", 0, ROBUST, says="robust.margin" + IDLE),
    key(
        "settings.robust.evaluations",
        99,
        f"{ROBUST} --evaluations -",
        {"settings.robust.evaluations": 900},
    ),
    key("settings.robust.population", 8, ROBUST),
    key("settings.robust.spread", 0.3, ROBUST),
    key("settings.robust.returns", 0, PLAN, STAGES),
    key("settings.anneal.restarts", 2, "calibrate"),
    key("settings.anneal.restarts", 2, ANNEAL, says="anneal.restarts" + IDLE),
    key(
        "settings.anneal.evaluations",
        500,
        "calibrate --evaluations -",
        {"settings.anneal.evaluations": 900},
    ),
    key("settings.anneal.evaluations", 500, "calibrate", says="anneal.evaluations" + IDLE),
    key(
        "settings.anneal.evaluations",
        10**8,
        "calibrate --evaluations -",
        {"settings.anneal.max_months": 72_000},
        "gets 1,000 evaluations",
    ),
    key(
        "settings.anneal.max_months",
        36_000,
        "calibrate --evaluations -",
        {"settings.anneal.max_months": 72_000},
    ),
    key("settings.anneal.ipso_share", 0.5, ANNEAL),
    key("settings.anneal.chains", 2, ANNEAL),
    key("settings.anneal.tries", 1, ANNEAL),
    key("settings.anneal.tries", 1, IPSO, says="anneal.tries" + IDLE),
    key("settings.anneal.temperature", [1, 1, 1], ANNEAL),
    key(
        "settings.anneal.penalty", [0.01, 0.01, 0.01], ANNEAL, {"study.limits.min_reliability": 0.7}
    ),
    key("settings.anneal.culls", 2, ANNEAL, {"settings.anneal.cull_share": 0.5}),
    key("settings.anneal.cull_share", 0.5, ANNEAL),
    option("verify", "--out checks"),
    option("derive", "--out derived"),
    option("derive", "--method shiau"),
    option("derive", "missing.toml", says="missing.toml"),
    # What a plugin that registers a policy does is in tests/plugins.
    option(TAKE_A_POLICY, "--plugin empty.py", says="registered no policy"),
]
ROWS = [row for rows in TABLE for row in rows]


def marked(row):
    marks = [needs_ipopt] if re.search(r"ipopt|^compare.*--exponent", row.after[0]) else []
    return pytest.param(row, marks=marks, id=row.covers)


@pytest.mark.parametrize("row", [marked(row) for row in ROWS])
def test_it_has_an_effect_or_draws_a_notice(row):
    before, after = (seen(line, json.dumps(keys)) for line, keys in (row.before, row.after))
    if row.says:
        assert row.says in after.said and row.says not in before.said
    else:
        assert after.code != 2 and IDLE not in after.said, after.said
        assert (before.code == 2) == row.cures, before.said
        assert after.result != before.result


def tables_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_in(argument)


def keys_of(model, prefix):
    for own, field in model.model_fields.items():
        name = field.alias or own
        tables = list(tables_in(field.annotation))
        if SeriesFile in tables:
            # Every series takes the same forms, so one series stands for all.
            forms = (f"series.{key}" for table in tables for key in table.model_fields)
            yield from (f"{prefix}.{name}", *forms)
        elif tables:
            yield from (key for table in tables for key in keys_of(table, f"{prefix}.{name}"))
        else:
            yield f"{prefix}.{name}"


def test_every_option_and_key_has_a_row():
    wanted = {*keys_of(StudySpec, "study"), *keys_of(Settings, "settings")}
    shared = set(keys_of(aohr.Rule, "aohr"))
    for method, policy in POLICIES.items():
        wanted |= {k for k in keys_of(policy, method) if k.replace(method, "aohr", 1) not in shared}
    for name, command in typer.main.get_command(app).commands.items():
        flags = [parameter.opts[0] for parameter in command.params]
        wanted |= {f"{name} {flag if flag.startswith('--') else 'ARGUMENT'}" for flag in flags}
        wanted.remove(f"{name} --json")  # every row reads what it prints
        wanted.remove(f"{name} --verbose")  # it changes no result: see test_notices.py
    covered = {row.covers.replace("study.reservoirs.loss.", "series.") for row in ROWS}
    # Provenance is a record for people, which nothing reads.
    assert sorted((wanted | shared) - covered - {"aohr.provenance"}) == []
