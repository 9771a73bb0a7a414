"""The laws' states are values: no step changes one, and the flat vector holds all of it."""

import ast
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import dmac_blocks as db
from dmac_blocks.blocks.block import settings_of
from dmac_blocks.law.settings import Operator
from dmac_blocks.law.vector import law_of, layout
from rigs import SPRING, Rig, auto, paper

EVERYTHING = {"disturbances": "w", "preview": 2, "output_limits": {"qdot": (-0.5, 0.5)}}


def locked(part):
    for value in part:
        if isinstance(value, tuple):
            locked(value)
        elif isinstance(value, np.ndarray):
            value.flags.writeable = False
    return part


@pytest.mark.parametrize("make", [paper, lambda: auto(**EVERYTHING).replace(lags=3)])
@settings(max_examples=4)
@given(st.integers(0, 999))
def test_a_step_changes_nothing_in_place_and_the_vector_holds_all_that_it_reads(make, seed):
    law, rng, x = locked(settings_of(make())), np.random.default_rng(seed), np.zeros(2)
    module, where = law_of(law.sizes), layout(law.sizes)
    s = module.fresh(law.sizes)
    assert not where.pack(s).any()
    for k, event in enumerate(rng.integers(50, size=150)):
        y = np.append(x + 0.01 * rng.standard_normal(2), np.full(law.sizes.w, k // 30 % 2))
        y += {0: np.nan, 1: 1e3}.get(event, 0.0)
        operator = Operator(manual=np.ones(1) if event == 2 else None, frozen=event == 3)
        s = module.restart(law, locked(s)) if k == 120 else s
        given = np.ones(1), y, operator
        twin = module.step(law, where.unpack(where.pack(s)), *given)
        s = module.step(law, locked(s), *given)
        assert_array_equal(where.pack(twin), where.pack(s))
        x = SPRING.A @ x + SPRING.B @ module.control(s)


@pytest.mark.parametrize("make", [paper, auto])
def test_writing_to_what_a_runtime_returns_does_not_change_it(make):
    rig = Rig(make())
    rig.run(30)
    command = np.ones(1)
    u, status = rig.runtime.step(command, rig.x), rig.runtime.status
    before = rig.runtime.state
    for array in (u, command, rig.x, status.q, status.prediction_error, status.K, status.theta):
        array[:] = 7.0
    assert_array_equal(rig.runtime.state, before)


def test_each_file_of_the_laws_says_what_it_changes():
    for path in (Path(db.__file__).parent / "law").rglob("*.py"):
        said = ast.get_docstring(ast.parse(path.read_text("utf-8")))
        assert path.name == "__init__.py" or "Changes " in said, path
