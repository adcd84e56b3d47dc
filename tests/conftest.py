import gc
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from aohr_pyomo.calibration.methods import METHODS
from aohr_pyomo.rules import POLICIES

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# One worker compiles most kernels for the examples, while the other runs tests that need none.
FIRST = ["test_examples.py", "records", "study", "formulations", "backends", "ensembles"]
# These are long, and would leave one worker idle at the end.
FIRST += ["test_tutorial.py", "verification"]


def pytest_collection_modifyitems(items):
    def turn(item):
        name = item.path.relative_to(Path(__file__).parent).parts[0]
        return FIRST.index(name) if name in FIRST else len(FIRST)

    items.sort(key=turn)


@pytest.fixture(scope="session")
def shared():
    """The folder of real records, which are not part of the project."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the real records are not beside this checkout")
    return folder


@pytest.fixture(autouse=True)
def only_built_in_methods_are_left():
    tables = [(table, dict(table)) for table in (POLICIES, METHODS)]
    yield
    for table, before in tables:
        table.clear()
        table.update(before)


@pytest.fixture(autouse=True, scope="module")
def _collect_garbage():
    """On this thread, as Pywr's solver needs. What survives is not sifted again, which is slow."""
    yield
    gc.collect()
    gc.freeze()
