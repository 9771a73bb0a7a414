import os
from unittest import mock

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings
from locket import lock_file

from rigs import auto, paper, respond

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(autouse=True, scope="session")
def each_law_compiled_once(request, tmp_path_factory):
    """In two processes, each compiles one law, and loads the other's from numba's cache."""
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    if worker is None:
        yield
        return
    from dmac_blocks.fast import entry

    real, shared = entry.compiled, tmp_path_factory.getbasetemp().parent

    def in_turn(function, signature):
        with lock_file(shared / f"{function.__name__}.lock"):
            return real(function, signature)

    with mock.patch.object(entry, "compiled", in_turn):
        if any(item.path.name.startswith("test_fast") for item in request.session.items):
            auto(solver="fast").runtime() if worker == "gw0" else respond(paper(solver="fast"), 2)
        yield
