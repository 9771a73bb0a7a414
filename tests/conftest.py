import gc
from collections import Counter

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

gc.set_threshold(50_000)  # the laws make many small tuples, and few cycles
matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def pytest_addoption(parser):
    parser.addoption("--all-cases", action="store_true", help="also run what `costly` leaves out")


def pytest_collection_modifyitems(config, items):
    """Keep every third case of a costly test, and drop one that has no cases."""
    if config.getoption("--all-cases"):
        return
    seen, kept, dropped = Counter(), [], []
    for item in items:
        test, _, case = item.nodeid.partition("[")
        chosen = not item.get_closest_marker("costly") or (case and seen[test] % 3 == 0)
        (kept if chosen else dropped).append(item)
        seen[test] += 1
    config.hook.pytest_deselected(items=dropped)
    items[:] = kept
