"""`dmac trial --ablate`: take away each mechanism, and measure what it is there to improve."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from dmac_blocks.law.auto import fallback
from dmac_blocks.law.auto.design import regulator

from ...output import table
from . import batch, frozen
from .awkward import AWKWARD
from .case import Case
from .generator import FIRST_FRESH_SEED, family, random_case
from .hard import HARD
from .named import NAMED
from .processes import processes
from .unchanging import single_loops
from .upsets import FAULTS, LOADS, Fault
from .workers import in_parallel

_LAW = "dmac_blocks.law.auto."
WAVE = "tank under a wave"
EVERY = 6  # "batch" is one in this many of the processes of the "whole batch"
RARE = 8  # times as many random processes as random plants, since few of them are ever misjudged

LOOPS = 12  # single loops of `frozen.py`, which meet these upsets
UPSETS = {
    "loads": ("sine, period 28", "sine, period 180", "sweep, period 300 to 15"),
    "faults": ("sensors noisy", "sensors lag, in a move", "8 samples' delay, in a move"),
    "sticking": (
        "one sensor stuck, in a move",
        "one actuator stuck, in a move",
        "backlash, in a move",
    ),
    "weak reversal": ("for good",),
}
WEAK_REVERSAL = Fault(actuator=lambda u, _: -0.4 * u[-1])


class Removal(NamedTuple):
    """How to take a mechanism away: by its switch, or by replacing what it has none for."""

    switches: Mapping[str, Any] = {}
    patches: Mapping[str, Any] = {}


class Mechanism(NamedTuple):
    """A row of the table."""

    name: str
    removal: Removal
    study: str  # "batch", "whole batch", "random", "process", "wild sample", an upset or a case
    measure: str = "passed"


def _no_observer(model: Any, quick: bool) -> Any:
    return np.zeros((len(model.theta), model.order, len(model.theta)))


def _no_prior(data: Any, order: int, ranges: Any) -> Any:
    return data.least_squares(data.best_order())


def _no_rival(sizes: Any, rival: Any, occasion: Any) -> Any:
    return np.ones_like(rival.factors)


def _any_lead(leads: Any) -> float:
    return np.inf  # so a rival takes over whenever it fits, though a load might fit as well


def _no_trial(law: Any, s: Any, window: Any, excited: bool) -> Any:
    return s._replace(fallback=fallback.fresh(law.sizes))


def _patch(name: str, value: Any) -> Removal:
    return Removal(patches={_LAW + name: value})


_NO_WHITENING = _patch("steps.design.first_rows", lambda *_: None)
_NO_COMPLETION = _patch("steps.design.completed", lambda *_: None)
_NO_FEEDFORWARD = _patch("steps.design.feed_forward", lambda law, feedback, *_: feedback)
_NO_SUSPICION = _patch("trust._is_suspect", lambda *_: False)
_NO_REFIT = _patch("design.fit.WILD", np.inf)
_NO_BLUR = Removal(patches={**_NO_REFIT.patches, _LAW + "design.fit.BLUR": 1e-9})
MECHANISMS = (
    Mechanism("`lags`", Removal({"lags": 1}), "random"),
    Mechanism("`select_order`", Removal({"select_order": False}), "random"),
    Mechanism("`offset`", Removal({"offset": False}), "stirred reactor", "peak"),
    Mechanism("`normalize`", Removal({"normalize": False}), "random"),
    Mechanism("`incremental`", Removal({"incremental": False}), "batch", "load"),
    Mechanism("`probe_size`", Removal({"probe_size": 0.0}), "random"),
    Mechanism("`gate`", Removal({"gate": False}), "batch", "excursion"),
    Mechanism("`relearn`", Removal({"relearn": False}), "batch", "reversed sign"),
    Mechanism("`redesign_threshold`", Removal({"redesign_threshold": 0.0}), "heater", "designs"),
    Mechanism("`reject_outliers`", Removal({"reject_outliers": False}), "wild sample"),
    Mechanism("`sensitivity`", Removal({"sensitivity": 100.0}), "batch", "peak"),
    Mechanism("load observer", _patch("design.tuning.whitener", _no_observer), "batch", "load"),
    Mechanism("feedforward", _NO_FEEDFORWARD, "batch", "command"),
    Mechanism("bolder least R", _patch("steps.design.BOLDEST", 3.5), WAVE, "lag"),
    Mechanism("opening probe", _patch("probe.OPENS", 1.0), "wide limits", "peak"),
    Mechanism("prompt response", _patch("trust.EVIDENT", 0.0), "process", "peak"),
    Mechanism("suspect designs", _NO_SUSPICION, "sticking", "unscarred"),
    Mechanism("sparse prior", _patch("design.fit._Data.with_prior", _no_prior), "cart and pole"),
    Mechanism("whitened start", _NO_WHITENING, "whole batch", "start"),
    Mechanism("completion", _NO_COMPLETION, "close modes", "lag"),
    Mechanism("blur", _NO_BLUR, "Van der Pol", "lag"),
    Mechanism("wild-pole refit", _NO_REFIT, "Van der Pol, μ = 5"),
    Mechanism("holding gain", _patch("steps.design.holding_design", lambda *_: None), "quadrotor"),
    Mechanism("withdrawal", _patch("steps.design.withdraw", lambda law, s: s), "dead-band oven"),
    Mechanism("tracked sensors only", _patch("trust.FRUITLESS", np.inf), "Burgers"),
    Mechanism("rescaling", _patch("evidence.believed", _no_rival), "batch", "reversed sign"),
    Mechanism("scoring", _patch("design.rivals._combined", _any_lead), "loads", "unharmed"),
    Mechanism("way back", _patch("steps.supervise.try_rival", _no_trial), "faults", "unscarred"),
    Mechanism("test move", _patch("steps.retry.may_test", lambda *_: False), "weak reversal"),
    Mechanism("widening probe", _patch("probe.WIDENS", np.inf), "dead-band oven"),
)


def _case(study: str, index: int) -> Case:
    if study in ("random", "process", "wild sample"):
        return random_case(FIRST_FRESH_SEED + index)
    case = (NAMED | HARD | AWKWARD)[study]()
    return dataclasses.replace(case, samples=min(case.samples, 3000))


def _upset(study: str, index: int, solver: str) -> dict[str, float]:
    """Give one of the single loops one of the study's upsets."""
    plant = single_loops(LOOPS)[index // len(UPSETS[study])]
    name, runtime = (
        UPSETS[study][index % len(UPSETS[study])],
        plant.untuned(index, solver).runtime(),
    )
    rig = frozen.learned(plant, runtime, index)
    if study == "loads":
        return {"unharmed": frozen.under_load(rig, LOADS[name]) <= frozen.WORSE}
    if study in ("faults", "sticking"):
        return {"unscarred": not frozen.after_fault(rig, FAULTS[name], frozen.LONG).scarred}
    errors = rig.run(np.full(2 * batch.SPAN, frozen.HIGH), fault=WEAK_REVERSAL)
    return {"passed": errors[-30:].max() < batch.SETTLED}


def _run(removal: Removal, study: str, index: int, solver: str) -> dict[str, float]:
    with contextlib.ExitStack() as stack:
        for name, value in removal.patches.items():
            stack.enter_context(mock.patch(name, value))
        if study in ("batch", "whole batch"):
            runtime = batch.untuned(index, solver).replace(**removal.switches).runtime()
            return batch.measure(processes()[index], runtime, index, ["reversed sign"])
        if study in UPSETS:
            return _upset(study, index, solver)
        case = _case(study, index)
        controller = case.untuned(index, solver).replace(**removal.switches)
        if controller.options.probe_size == 0:  # something must excite the plant
            controller = controller.replace(dither=0.02 * case.half_range)
        with mock.patch.object(regulator, "riccati", wraps=regulator.riccati) as spy:
            outcome = case.run(controller, index, study == "wild sample")
        return {**outcome._asdict(), "designs": spy.call_count}


_TITLES = {
    "passed": "runs that pass",
    "unharmed": "runs that are not harmed",
    "unscarred": "runs that are not scarred",
    "reversed sign": "survive a reversed sign",
    "designs": "median Riccati solves",
    "peak": "peak, 9 in 10",
    "lag": "lag, 9 in 10",
    "load": "median load error",
    "command": "median command error",
    "start": "samples to start, 9 in 10",
    "excursion": "excursion, 9 in 10",
}


def _summary(rows: list[dict[str, float]], measure: str) -> str:
    values = [row[measure] for row in rows]
    if measure in ("passed", "unharmed", "unscarred", "reversed sign"):
        return f"{sum(values):.0f}/{len(values)}"
    share = 90 if "9 in 10" in _TITLES[measure] else 50
    return f"{np.percentile(values, share, method='nearest'):.4g}"


def report(seeds: int, plants: int, solver: str, jobs: int) -> None:
    """Print the table."""
    batch.untuned(0, solver).runtime()  # compiles once, not in every worker
    counts: dict[str, Any] = {"batch": range(0, len(processes()), EVERY)}
    counts["whole batch"], counts["random"] = range(len(processes())), range(max(plants, 1))
    members = (i for i in itertools.count() if family(FIRST_FRESH_SEED + i) == "process")
    counts["process"] = list(itertools.islice(members, max(RARE * plants, 1)))
    counts |= {study: range(LOOPS * len(names)) for study, names in UPSETS.items()}
    counts["wild sample"] = range(max(plants // 4, 1))

    def results(removal: Removal, study: str) -> list[dict[str, float]]:
        indices = counts.get(study, range(seeds))
        return in_parallel(_run, [(removal, study, index, solver) for index in indices], jobs)

    whole = {study: results(Removal(), study) for study in {m.study for m in MECHANISMS}}
    rows = []
    for name, removal, study, measure in MECHANISMS:
        sides = whole[study], results(removal, study)
        rows.append([name, study, _TITLES[measure], *(_summary(side, measure) for side in sides)])
    print(table(["mechanism", "plants", "measure", "with", "without"], rows))
