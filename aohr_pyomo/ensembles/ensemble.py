"""Many traces of inflow for one study, generated here or made elsewhere."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from aohr_pyomo.errors import InputError
from aohr_pyomo.records import SeriesFile, read_traces
from aohr_pyomo.records.calendar import NAMES
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats, frozen
from aohr_pyomo.support.tables import checked

TRACE_YEARS = 100
MAX_VALUES = 120_000_000


@dataclass(frozen=True, eq=False)
class Ensemble:
    """`inflows` is (trace, period, reservoir) in the study's unit, from the month `start`."""

    inflows: Floats
    start: int
    label: str
    notices: tuple[str, ...] = ()

    def setting(self, study: Study) -> Study:
        """The study over one trace's length, its other series repeating in whole years."""
        whole = study.periods // study.seasons * study.seasons
        if not whole or self.inflows.shape[2] != len(study.reservoirs):
            raise InputError(
                f"{study.name}: an ensemble needs a study of a year or more, "
                "and one inflow for each of its reservoirs"
            )
        offset = (self.start - study.start) % study.seasons
        repeated = study.take((offset + np.arange(self.inflows.shape[1])) % whole)
        return replace(repeated, start=self.start)

    def statistics(self, study: Study) -> pd.DataFrame:
        """The ensemble's statistics beside the record's, for the total inflow."""
        record = _statistics(study.stack("inflow")[None], study.start, study.seasons)
        own = _statistics(self.inflows, self.start, study.seasons)
        return pd.DataFrame({"record": record, "ensemble": own}).rename_axis("statistic")


def generate(study: Study, years: int, *, traces: int | None = None, seed: int = 0) -> Ensemble:
    """Synthetic inflows: `traces` of `years` each, or else `years` in all, a century a trace."""
    from aohr_pyomo.ensembles.generator import Generator

    if years < 1 or (traces is not None and traces < 1) or seed < 0:
        raise InputError("ensemble: give at least one year and one trace, and a seed from 0")
    if traces is None:
        traces = ceil(years / TRACE_YEARS)
        years = ceil(years / traces)
    if traces * years * study.seasons * len(study.reservoirs) > MAX_VALUES:
        raise InputError(f"ensemble: that is over {MAX_VALUES:,} monthly flows; ask for fewer")
    inflows = Generator(study).sample(traces, years, np.random.default_rng(seed))
    inflows.flags.writeable = False
    return Ensemble(inflows, study.start, f"{traces} synthetic traces of {years} years")


def load_ensemble(
    study: Study, files: str | Path | Mapping[str, str | Path], **reading: Any
) -> Ensemble:
    """Traces from a file with a column for each; a system needs a file for each reservoir.

    `reading` takes the settings of a series in a study file, such as `unit`.
    """
    files = files if isinstance(files, Mapping) else {study.names[0]: files}
    if sorted(files) != sorted(study.names):
        raise InputError(f"traces: give NAME=FILE once for each of {', '.join(study.names)}")
    sources = [
        checked(SeriesFile, {"file": str(files[n])} | reading, "traces") for n in study.names
    ]
    tables = [read_traces(source, Path(), study.unit) for source in sources]
    some = next(iter(tables[0].values()))
    for source, table in zip(sources, tables, strict=True):
        if table.keys() != tables[0].keys():
            raise InputError(f"{source.file}: name its columns as in {sources[0].file}")
        for name, record in table.items():
            if (record.start, record.end) != (some.start, some.end):
                raise InputError(
                    f"{source.file}: column {name!r} covers other months than {some.column!r}; "
                    "give every trace the same months"
                )
    read = [[table[name].between(some.start, some.end) for table in tables] for name in tables[0]]
    inflows = frozen(np.swapaxes([[values for values, _ in trace] for trace in read], 1, 2))
    notices = [*some.notices, *(n for trace in read for _, filled in trace for n in filled)]
    ratio = inflows.mean() / (study.stack("inflow").mean() or 1.0)
    if not 0.4 < ratio < 2.5:
        notices.append(
            f"Warning: the traces' mean is {ratio:.3g} times the record's. Check the unit."
        )
    label = f"{len(inflows)} traces from {', '.join(Path(s.file).name for s in sources)}"
    return Ensemble(inflows, some.start, label, tuple(notices[:20]))


def _statistics(inflows: Floats, start: int, seasons: int) -> dict[str, float]:
    from scipy.stats import rankdata

    from aohr_pyomo.ensembles.generator import correlation

    years = inflows.shape[1] // seasons
    if years < 3:
        return {}
    # A few thousand years settle these figures, and keep the ranking quick.
    flows = inflows[: max(20_000 // years, 1), : years * seasons]
    flows = flows.reshape(len(flows), years, seasons, -1)
    total = flows.sum(axis=3)

    def ranked(values: Floats) -> Floats:
        return rankdata(values.reshape(-1, *values.shape[2:]), axis=0).reshape(values.shape)

    months, yearly = ranked(total).reshape(len(flows), -1), total.sum(axis=2)
    found = {
        "yearly mean": yearly.mean(),
        "yearly spread": yearly.std(ddof=1),
        "month-to-month rank correlation": correlation(
            months[:, 1:].ravel(), months[:, :-1].ravel()
        ),
        "year-to-year correlation": correlation(yearly[:, 1:].ravel(), yearly[:, :-1].ravel()),
    }
    if flows.shape[3] > 1:
        sites = ranked(flows).reshape(-1, flows.shape[3])
        first, second = np.triu_indices(flows.shape[3], 1)
        pairs = [correlation(sites[:, i], sites[:, j]) for i, j in zip(first, second, strict=True)]
        found["rank correlation between sites"] = np.mean(pairs)
    for month, name in enumerate(NAMES):
        own = total[:, :, (month - start) % seasons]
        found |= {f"{name} mean": own.mean(), f"{name} spread": own.std(ddof=1)}
    return {name: float(value) for name, value in found.items()}
