"""Two reservoirs in parallel, from a study: where is water worth most? Illustrative data."""

import aohr_pyomo as aohr

study = aohr.make_study(
    {
        "flashy": {"capacity": 10, "inflow": [30, 30, 20, 5, 0, 0, 0, 0, 0, 0, 5, 20]},
        "deep": {"capacity": 80, "initial": 30, "inflow": 3},
    },
    {"city": {"target": 12, "sources": ["flashy", "deep"]}},
    start="2001-01",
    end="2002-12",
)
table = aohr.bound(study).table.set_index("date")
print(
    table[["release", "storage_flashy", "storage_deep", "water_value_flashy", "water_value_deep"]]
)

# While the small reservoir spills, more water there is worthless; in the large one it is not.
assert abs(table.loc["2001-01", "water_value_flashy"]) < 1e-9
assert table.loc["2001-01", "water_value_deep"] > 0.01
