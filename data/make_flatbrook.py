"""Sum USGS daily flows to the monthly volumes of flatbrook.csv.

Usage: python data/make_flatbrook.py usgs_daily_streamflow_cms.csv  (from the package synhydro)
"""

import sys
from pathlib import Path

import pandas as pd

daily = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True).loc["1945":"2024"]
if daily["USGS-01440000"].isna().any() or len(daily) != 29_220:
    sys.exit("the record has gaps between 1945 and 2024")
monthly = (daily * 86_400 / 1e6).groupby(daily.index.to_period("M")).sum()
table = monthly[["USGS-01440000"]].set_axis(["inflow"], axis=1).rename_axis("date")
table.round(4).to_csv(Path(__file__).with_name("flatbrook.csv"))
