"""The additions to the paper's algorithm, each of which can be switched on alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks

SENSITIVITY = 1.6  # the middle of what engineers accept, which is 1.4 to 2
LONGEST_PREVIEW = 500  # samples; the cost of a design grows with its cube


@dataclass(frozen=True, kw_only=True)
class Options:
    """Additions to the paper's algorithm, for `dmac`. The defaults are all off.

    With any of them on, `dmac` runs the self-tuning law, of which `auto_dmac` is the whole.

    Parameters
    ----------
    lags : int
        Samples of ξ and u in the regressor; the largest order under `select_order`.
    select_order : bool
        Choose the number of lags from the data.
    offset : bool
        Measure signals from their first sample, and fit a constant that may drift.
    normalize : bool
        Derive `regularization`, `Q` and `R` from the input limits and the signals' sizes.
    incremental : bool
        Apply the gain to increments, so that a new gain causes no bump. With `normalize`, also
        observe the load and feed the command forward.
    probe_size : float
        Probe the plant until the model is trusted, by at most this share of the input range.
        Only a probe that has had no response for 175 samples grows further.
    gate : bool
        Apply no gain that the model's uncertainty could easily destabilise.
    relearn : bool
        Once tracking, forget only when predictions fail and no load explains it; restart on a
        new plant. The design that worked is kept, and returns if that was a mistake.
    redesign_threshold : float
        Refit and redesign only after new samples have brought this much leverage φᵀ P φ.
    reject_outliers : bool
        Treat a lone wild sample as lost.
    response_time : float, optional
        Scale R until the model's outputs lag a command by this time.
    rate_limit : float or array_like, optional
        Largest change of each input per unit of time.
    output_scale : float or array_like, optional
        A typical move of each tracked output, for `normalize` and the probe.
    sensitivity : float, optional
        Raise R until the peak of the model's sensitivity function is no more than this. The
        default is 1.6 under `normalize`; otherwise R stays as it is given.
    output_limits : dict, optional
        `{name: (lower, upper)}` for measurements, kept by forecasting with the model.
    trip_limits : dict, optional
        Likewise, but one reading past them sets the control to `safe_input` until a restart.
    safe_input : array_like or dict, optional
        The control after a trip.
    disturbances : list of str, optional
        Measured inputs of the plant that the controller cannot set, to be fed forward.
    preview : int
        Each reference is the command for this many samples later. This, `disturbances` and
        `output_limits` need `normalize` and `incremental`.
    suppress : list of str, optional
        Measurements whose motion is to be damped. This needs the same two.

    Examples
    --------
    >>> ctrl = db.dmac(dt=0.1, measurements="q", tracked="q", controls="u",
    ...                options=db.Options(lags=2))
    >>> ctrl.options.lags
    2
    """

    lags: int = 1
    select_order: bool = False
    offset: bool = False
    normalize: bool = False
    incremental: bool = False
    probe_size: float = 0.0
    gate: bool = False
    relearn: bool = False
    redesign_threshold: float = 0.0
    reject_outliers: bool = False
    response_time: float | None = None
    rate_limit: ArrayLike | None = None
    output_scale: ArrayLike | None = None
    sensitivity: float | None = None
    output_limits: Mapping[str, Any] | None = None
    trip_limits: Mapping[str, Any] | None = None
    safe_input: ArrayLike | Mapping[str, float] | None = None
    disturbances: Sequence[str] | str | None = None
    preview: int = 0
    suppress: Sequence[str] | str | None = None

    def __post_init__(self) -> None:
        checks.whole("lags", self.lags, 1)
        if checks.whole("preview", self.preview) > LONGEST_PREVIEW:
            raise ValueError(
                f"preview is in samples, at most {LONGEST_PREVIEW}; got {self.preview}"
            )
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type == "bool" and not isinstance(value, bool | np.bool_):
                raise TypeError(f"{field.name} must be True or False; got {value!r}")
        if not 0 <= checks.number("probe_size", self.probe_size) <= 1:
            raise ValueError(
                f"probe_size is a share of the input range, in [0, 1]; got {self.probe_size}"
            )
        if checks.number("redesign_threshold", self.redesign_threshold) < 0:
            raise ValueError("redesign_threshold must not be negative")
        if self.response_time is not None:
            checks.positive("response_time", self.response_time)
        if self.sensitivity is not None and not checks.number("sensitivity", self.sensitivity) > 1:
            raise ValueError(
                f"sensitivity is a peak of |1 / (1 + L)|, so it must be above 1; got "
                f"{self.sensitivity}. Usual values are 1.4 to 2"
            )
