"""Bring the contents of an older saved file up to the present format, a version at a time."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ..law.auto.supervisor import LoopState, Phase
from ..law.health.verdict import Condition
from ..law.quiet import bend, priors
from ..law.settings import RECENT, Settings, Sizes, papers_columns
from ..law.vector import layout
from ..numerics.estimation import reordered
from ..numerics.kernels import Array
from .configure import Recipe, signals_of
from .quietening import sizes_for

Entries = dict[str, Any]  # None stands for zeros, where a version had no such entry

# Version 4 groups the state by part. These are each part's entries, as `field=name in version 3`,
# or as one word where the name has stayed.
_HEALTH = {
    "health_verdict": "condition=health approach missed limited still repeated=flat",
    "health": "pace",
}
_OUTPUT = "first expected resting farthest scale noise=jitter resolution"
_PAPER = {
    "signals": "age episodes gap lost manual control error command",
    "regulator": "designs failures K=gain q=integrator bias",
}
_SELF_TUNING = {
    "record": "age episodes gap unbroken=whole lost wait past origin",
    "commands": "filled=scheduled clipped schedule=commands last=command",
    "disturbances": "acting=stirred unfamiliar absent doubtful=suspect largest=leap mean=usual "
    "extent variance=roughness",
    "screen": "doubted wild opened largest doubtful",
    "guard": "tripped trips mean=middle",
    "gauge": "steady anchor reach centre peak move size",
    "estimate": "samples=rows information=novelty order factor ridge coefficients "
    "noise spread=widest",
    "monitor": "incident surprise alarms error white_noise=hiss variance=unrest motion=activity",
    "supervisor": "probed=since fruitless=barren trusted retuning=mending "
    "tracked_only=narrow designs failures relearns growth risk weight designed_move",
    "compensator": "lag gain feedforward anticipation cancellation correction predictor whitener",
    "observer": "innovations",
    "governor": "active=governed correction=steer",
    "probe": "unanswered=silent slow quick level",
    "feedback": "manual ramp control integrator bias excitation backlog=owed",
}

# These mean in version 2 what they meant in version 1.
_KEPT = """
    sample age gap lost manual control origin command rows order wait novelty factor coefficients
    error noise widest designs failures risk gain integrator bias excitation doubted wild largest
    doubtful anchor reach peak move size since slow quick level relearns activity
"""
# Version 3 added these. They serve settings that version 2 did not have, so they start as zeros.
_ADDED = """
    episodes scheduled commands anticipation cancellation stirred unfamiliar absent suspect leap
    usual extent roughness tripped trips clipped governed steer middle
"""
# Version 10 added these to the quietening law. As zeros they leave it as it was.
_ADDED_IN_10 = """
    gauge_floor gauge_crest
    unforced_samples unforced_miss unforced_kept unforced_factor unforced_coefficients
"""


def _renamed(parts: dict[str, str]) -> dict[str, str]:
    """Return the name in version 3 for each name in version 4."""
    pairs = [(part, word.split("=")) for part, words in parts.items() for word in words.split()]
    return {f"{part}_{names[0]}": names[-1] for part, names in pairs}


def older_names(sizes: Sizes) -> dict[str, str]:
    """Return what versions 1 to 3 call the entries that have only been renamed."""
    return _renamed(_HEALTH | (_SELF_TUNING if sizes.tunes else _PAPER))


def migrate(entries: Entries, version: int, law: Settings) -> dict[str, Array]:
    """Return the entries of a state, by name, as the present version has them."""
    if version == 1:
        entries = _from_version_1(entries, law)
    if version <= 2:
        entries = entries | dict.fromkeys(_ADDED.split())
    if version <= 3:
        entries = _from_version_3(entries, law.sizes)
    if version <= 4:
        entries = _from_version_4(entries, law.sizes)
    if version <= 5:
        entries = _from_version_5(entries, law.sizes)
    # Version 7 added the setting `suppress` and the laws that track nothing, and changed no state.
    if version <= 7 and law.sizes.fields:
        entries = entries | {"supervisor_looks": None}
    if version <= 8 and law.sizes.fields:
        entries = _from_version_8(entries, law.sizes)
    if version <= 9 and law.sizes.fields:
        entries = entries | dict.fromkeys(_ADDED_IN_10.split())
    where = layout(law.sizes)
    zeros = {name: np.zeros(where.shape(name) or 1) for name in where.places}
    kept = {name: value for name, value in entries.items() if value is not None}
    return {name: zeros[name] for name in entries if name in zeros} | kept


def _from_version_1(old: Entries, law: Settings) -> Entries:
    """Return version 2's entries.

    The data, the model and the gain carry over. Version 1 had no observer and no feedforward, and
    zeros for those give exactly its control, until the next design fills them in.
    """
    sizes, past = law.sizes, old["past"]
    new: Entries = dict.fromkeys(_renamed(_HEALTH | _SELF_TUNING).values())
    new |= {name: old[name] for name in _KEPT.split()}
    new["past"] = past[np.minimum(np.arange(sizes.lags + 1 + sizes.tunes * RECENT), len(past) - 1)]
    new["whole"], new["mending"] = np.minimum(old["age"], len(past)), np.zeros(1)
    new["closed"], new["opened"] = np.sign(old["feedback"]), np.sign(old["age"])
    new["tracking"] = 1.0 * (old["phase"] == 1)
    new["approach"] = 1 - new["tracking"]
    new["inherited"], new["trusted"] = 1.0 * (old["feedback"] == 2), new["tracking"]
    new["designed_move"], new["hiss"] = old["move"], old["noise"]
    if sizes.tunes:
        new["ridge"] = old["ridge"]
    if not law.criteria.normalize:
        new["weight"] = old["detune"]
    outputs = past[0, sizes.m :] @ law.criteria.C.T
    new["expected"], new["resting"], new["outputs"] = outputs, outputs, np.array([outputs] * 2)
    new["first"], new["swing"] = old["anchor"], np.zeros((2, sizes.m))
    new["scale"] = new["farthest"] = np.maximum(old["reach"], np.abs(outputs - old["anchor"]))
    new["jitter"], new["resolution"] = old["output_noise"], np.zeros(sizes.p)
    new["pace"] = np.where(old["largest"] > 0, old["largest"], np.inf)
    new["health"] = 1.0 * np.where(new["tracking"], Condition.OK, Condition.LEARNING)
    return new


def _from_version_3(old: Entries, sizes: Sizes) -> Entries:
    """Return version 4's entries. Those that every sample works out afresh are left behind."""
    new = {name: old[was] for name, was in older_names(sizes).items()} | {"sample": old["sample"]}
    new["health_verdict_dead_inputs"] = old.get("deaf", np.zeros(1))
    new["health_lowest"], new["health_highest"] = old["swing"]
    for j in range(sizes.p):
        output = f"health_outputs_{j}"
        new |= {name: old[was][[j]] for name, was in _renamed({output: _OUTPUT}).items()}
        new[f"{output}_last"], new[f"{output}_before"] = old["outputs"][:, [j]]
    if sizes.tunes:
        tracking, mending = old["tracking"] > 0, old["mending"] > 0
        phases = {Phase.RETUNING: tracking & mending, Phase.TRACKING: tracking}
        new["supervisor_phase"] = _first(phases | {Phase.REPROBING: old["relearns"] > 0})
        loops = {LoopState.INHERITED: old["inherited"] > 0, LoopState.DESIGNED: old["closed"] > 0}
        new["supervisor_loop"] = _first(loops)
        new["supervisor_retuning"], new["gauge_goal"] = old["mending"] * tracking, None
    else:  # the paper's estimator now has φ = [ξ; u], where it had [u; ξ]
        factor = old["factor"]
        factor = reordered(factor, papers_columns(sizes)) if factor.any() else factor
        new["regulator_estimate"] = factor.ravel()
        new["regulator_theta"] = np.roll(old["coefficients"].T, -sizes.m, axis=1)
        new["signals_xi"], new["signals_acted"] = old["past"][0, sizes.xi], old["past"][1, sizes.u]
    return new


def _from_version_4(old: Entries, sizes: Sizes) -> Entries:
    """Return version 5's entries. The design in use counts as proven, so none is kept beside it.

    The running maxima fade no lower than they stand, since nothing says which of them were real.
    The swing of past incidents is left behind, as the supervisor now reads it from the record.
    """
    added = (
        "fallback_",
        "nudge_",
        "monitor_moving",
        "monitor_excused",
        "record_resumed",
        "health_changes",
    )
    new: Entries = {name: None for name in layout(sizes).places if name.startswith(added)}
    new["health_verdict_disputed"] = new["fallback_compensator_feedforward"] = None
    for j in range(sizes.p):
        new[f"health_outputs_{j}_probed"] = old[f"health_outputs_{j}_farthest"]
    if sizes.tunes:
        new["nudge_unanswered"] = old["health_verdict_dead_inputs"]
        new["screen_genuine"] = old["screen_largest"]
        new["disturbances_answered"] = old["disturbances_largest"]
    return old | new


def _from_version_5(old: Entries, sizes: Sizes) -> Entries:
    """Return version 6's entries, which add a given model's and a nominal controller's.

    With no preview, a change of command was fed forward at one sample. That becomes the first of
    the weights, which gives the same control until the next design.
    """
    added = ("presumption_", "nominal_")
    new: Entries = {name: None for name in layout(sizes).places if name.startswith(added)}
    if sizes.tunes and not sizes.preview:
        new["commands_schedule"] = np.tile(old["commands_last"], (sizes.changes + 1, 1))
        new["commands_filled"] = np.sign(old["record_age"])
        for part in ("compensator", "fallback_compensator"):
            first, later = old[f"{part}_feedforward"], (sizes.changes - 1) * sizes.p
            new[f"{part}_anticipation"] = (
                None if first is None else np.pad(first, ((0, 0), (0, later)))
            )
    return old | new


def _first(conditions: dict[Any, Array]) -> Array:
    """Return the first key whose condition holds, or zero."""
    return np.select(list(conditions.values()), [float(key) for key in conditions], 0.0)


def _from_version_8(old: Entries, sizes: Sizes) -> Entries:
    """Return the quietening law's entries in version 9. Its data so far show no bend."""
    new, prior = old | {"authority_doubt": None}, bend.prior(priors.nothing(sizes).estimate.bend)
    for name in ("estimate", "rival_estimate"):
        new |= {f"{name}_bend_rows": prior, f"{name}_bend_coefficients": None}
    return new


def migrate_recipe(recipe: Recipe, version: int) -> Recipe:
    """Return the saved arguments as the present version has them.

    Since version 9, the quietening law's warm start ends with a bend. Only that law packs its warm
    start as a vector.
    """
    if version > 8 or np.ndim(recipe.logged_factor) != 1 or (named := signals_of(recipe)).tracked:
        return recipe
    none = priors.nothing(sizes_for(recipe.options, named)).estimate.bend
    logged = np.concatenate([recipe.logged_factor, bend.prior(none), none.coefficients], axis=None)
    return dataclasses.replace(recipe, logged_factor=logged)
