"""Show either law's state in one form, for the code that reports or exports it."""

from __future__ import annotations

import numpy as np

from ..law import paper_sample
from ..law.auto.state import State, fresh
from ..law.auto.supervisor import Phase
from ..law.settings import Sizes


def common_form(sizes: Sizes, state: State | paper_sample.State) -> State:
    """Return the state as the self-tuning law would hold it with every option off.

    The paper's estimator keeps its data in a form of its own, so those are left out.
    """
    if isinstance(state, State):
        return state
    s, signals, regulator = fresh(sizes), state.signals, state.regulator
    begun = signals.age + signals.episodes > 0
    counts = {name: getattr(signals, name) for name in ("age", "episodes", "gap", "lost")}
    past = np.array([np.append(u, signals.xi) for u in (signals.control, signals.acted)])
    return s._replace(
        sample=state.sample,
        record=s.record._replace(past=past, **counts),
        commands=s.commands._replace(schedule=signals.command[None], last=signals.command),
        estimate=s.estimate._replace(
            order=int(begun), coefficients=np.roll(regulator.theta, sizes.m, axis=1).T
        ),
        monitor=s.monitor._replace(error=signals.error),
        supervisor=s.supervisor._replace(
            phase=Phase.TRACKING if begun else Phase.PROBING,
            designs=regulator.designs,
            failures=regulator.failures,
        ),
        compensator=s.compensator._replace(gain=regulator.K),
        feedback=s.feedback._replace(
            manual=signals.manual,
            control=signals.control,
            integrator=regulator.q,
            bias=regulator.bias,
        ),
        health=state.health,
    )


# Where the paper's law holds the entries that a history reads, by their names in that form.
PAPERS_NAMES = {
    "record_lost": "signals_lost",
    "commands_last": "signals_command",
    "monitor_error": "signals_error",
    "supervisor_designs": "regulator_designs",
    "supervisor_failures": "regulator_failures",
    "compensator_gain": "regulator_K",
    "feedback_integrator": "regulator_q",
}
