"""The outcome of an identification, and its report."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ...logs.units import SECONDS
from ...numerics.kernels import Array
from .channels import HORIZON
from .explanations import Interval
from .settling import Settling

_MOST_STEPS = 20_000  # in the plot of a step response
_WIDENED = 2.0  # times, beyond which the report says why an interval is wide
_FORESEEN = 2.5  # samples: one for an early row, one for a direct term, and half for rounding


class Account(NamedTuple):
    """What the report and the figure need, beyond the public results."""

    inputs: list[str]
    time_unit: str
    units: dict[str, str]
    whole: bool  # the free run is scored on all the data
    returns: bool  # the inputs go there and back in the fitted data
    duration: float  # of the longest fitted run, from its first move
    settling: dict[str, Settling]
    intervals: dict[str, Interval]
    half_periods: list[float]  # after which each input is its own mirror image
    drifted: dict[str, float | None]  # how far, if the model has a drift
    held_out_error: dict[str, float]
    time: Array  # of all the samples; the arrays below have a row for each, and NaN between runs
    held_out: Array
    signals: Array  # the inputs, then the outputs
    free_run: Array
    baseline: Array
    drift: Array


@dataclass(frozen=True)
class Identification:
    """The outcome of `identify`. It prints as a report.

    A fit is 100 (1 - |y - ŷ| / |y - mean y|). Dicts are by output, and times are in seconds.

    Attributes
    ----------
    model : StateSpace
        From the inputs to the outputs, less a constant and any drift. Its `D` is 0 unless a row's
        output answers that row's input.
    order : int
        The most poles that any one output has.
    poles : ndarray
        Its poles in the z-plane, slowest first, without those that only store past inputs.
    fit, horizon_fit : dict of float
        The fit on the held-out data, predicting from the measurements one and 20 samples before.
    time, measured, predicted : ndarray
        The held-out samples, and their predictions from 20 samples before.
    free_run_fit : dict of float
        The fit of the model driven by the inputs alone, on the held-out data; on all the data if
        no input moves in those, as in a step test.
    baseline_fit : dict of float
        The same for the best forecast that ignores the inputs.
    explained : dict of bool
        Whether the model is clearly better than that baseline. If not, do not rely on it.
    gain, gain_error, dead_time : ndarray
        With a row for each output and a column for each input: the steady gain, the half-width
        of its 95 % interval, and the dead time. The first two are NaN if the plant integrates, or
        if the log is too short to show them.
    time_constant : dict of float
        That of the slowest pole; infinite if it is longer than the log, and negative if the model
        is unstable.
    notes : tuple of str
        Where the times came from, and what was mended or missing in the data.

    Examples
    --------
    >>> u = np.repeat([0.0, 1, -1, 2, 0, 1], 20)
    >>> test = ct.forced_response(ct.tf(0.4, [1, -0.8], 0.5), inputs=u)
    >>> result = db.identify(test, inputs=["u[0]"], outputs=["y[0]"])
    >>> result.order, result.poles.real.round(3).tolist(), result.explained
    (1, [0.8], {'y[0]': True})
    """

    model: ct.StateSpace
    order: int
    poles: Array
    fit: dict[str, float]
    horizon_fit: dict[str, float]
    time: Array
    measured: Array
    predicted: Array
    free_run_fit: dict[str, float]
    baseline_fit: dict[str, float]
    explained: dict[str, bool]
    gain: Array
    gain_error: Array
    dead_time: Array
    time_constant: dict[str, float]
    notes: tuple[str, ...]
    _account: Account = field(repr=False)

    def __repr__(self) -> str:
        return str(self)

    def __str__(self) -> str:
        scored = "all the data" if self._account.whole else "held-out data"
        lines = [f"free-run fit on {scored} (100 % is perfect; 0 % is no better than the mean):"]
        for name in self.fit:
            lines += self._verdict(name)
        if self._account.whole:
            lines.append(
                "  No input moves in the held-out data, so this fit includes the fitted samples."
            )
        if not self._account.returns:
            lines.append(
                "  An input moves only one way in the fitted data, so drift may pass for response."
            )
        for row, name in enumerate(self.fit):
            lines += [f"{name}:", *self._gains(row, name), self._slowest(name)]
            lines += self._explanations(row, name)
        poles = [
            f"{p.real:.4f}" + (f" ± {p.imag:.4f}j" if p.imag else "")
            for p in self.poles
            if p.imag >= 0
        ]
        lines += [f"sample time: {self.model.dt:.6g} s", f"order: {self.order}"]
        lines += [f"poles: {', '.join(poles)}", "fit on held-out data, given past measurements:"]
        lines += [
            f"  {name}: {_percent(fit)} one sample ahead, {_percent(self.horizon_fit[name])} "
            f"{HORIZON} ahead"
            for name, fit in self.fit.items()
        ]
        return "\n".join([*lines, *self.notes])

    def _verdict(self, name: str) -> list[str]:
        account, fit = self._account, self.free_run_fit[name]
        error = f"{account.held_out_error[name]:.3g} {account.units.get(name, '')}".strip()
        lines = [
            f"  {name}: {_percent(fit)}, against {_percent(self.baseline_fit[name])} for a "
            f"baseline that ignores the input; held-out rms error {error}"
        ]
        if self.time_constant[name] < 0:
            lines.append(
                f"  The model of {name} is unstable, so judge it by its predictions below."
            )
        if not self.explained[name]:
            lines.append(f"  The input explains little of {name}: do not rely on this model.")
        elif 0 < fit < 70:
            lines.append(f"  The input explains only part of {name}: take the model as rough.")
        return lines

    def _gains(self, row: int, name: str) -> list[str]:
        account, settling, lines = self._account, self._account.settling[name], []
        unit = account.units.get(name, "")
        for column, source in enumerate(account.inputs):
            gain, error = self.gain[row, column], self.gain_error[row, column]
            per = f" {unit or name} per {account.units.get(source, source)}"
            per *= bool(unit or source in account.units)
            text = f"steady gain {gain:.4g} ± {error:.2g}{per} (95 %)"
            if settling.time_constant < 0 or not settling.may_settle:
                text = "no steady gain"
            elif not settling.shows_gain:
                text = "the log is too short to show a steady gain"
            if settling.slope is not None:
                slope = settling.slope[column] / self.model.dt * SECONDS[account.time_unit]
                text += f", but {'it has ' * settling.may_settle}a slope of {slope:.3g}{per}"
                text += f" per {account.time_unit}"
            dead_time = round(self.dead_time[row, column] / self.model.dt, 1) * self.model.dt
            lines.append(f"  from {source}: {text}, dead time {self._span(dead_time)}")
            lines += self._cautions(row, name, column)
        return lines

    def _cautions(self, row: int, name: str, column: int) -> list[str]:
        account, lines = self._account, []
        interval, half = account.intervals[name], account.half_periods[column]
        if self.gain_error[row, column] > _WIDENED * interval.alone[column]:
            lines.append(
                f"    The interval allows for {interval.doubts[column]}, which the log cannot rule "
                f"out; without that it is ± {interval.alone[column]:.2g}."
            )
        if self.dead_time[row, column] > max(half - _FORESEEN * self.model.dt, half / 2):
            lines += [
                f"    {account.inputs[column]} repeats every {self._span(2 * half)}, so a dead "
                "time shorter by half of that, with the opposite sign, fits too.",
                "    Do not rely on the sign: test again with steps of uneven length.",
            ]
        return lines

    def _slowest(self, name: str) -> str:
        slowest, duration = self.time_constant[name], self._account.duration
        settling = self._account.settling[name]
        if count := settling.integrators:
            kind = "an integrator" if count == 1 else f"{count} integrators in series"
            if settling.may_settle:
                return f"  slowest time constant: the log is too short to tell it from {kind}"
            return f"  slowest time constant: far beyond the log, so it acts as {kind}"
        if slowest < -duration:
            return "  it grows, but the log is too short to show its time constant"
        if slowest < 0:
            return f"  it grows with a time constant of {self._span(-slowest)}"
        if slowest > duration:
            return "  slowest time constant: the log is too short to show it; record for longer"
        short = "; the log is too short to see it settle" * (2 * slowest > duration)
        return f"  slowest time constant {self._span(slowest)}{short}"

    def _explanations(self, row: int, name: str) -> list[str]:
        account, lines = self._account, []
        if (drifted := account.drifted[name]) is not None:
            size = f"{drifted:+.2g} {account.units.get(name, '')}".strip()
            lines += [
                f"  It drifts by {size} over the log. The fits include that; the model does not.",
                "  If the drift is in fact a slow response to the input, the gain lacks that part.",
            ]
        direct = [source for source, d in zip(account.inputs, self.model.D[row], strict=True) if d]
        if direct:
            lines += [
                f"  It answers {' and '.join(direct)} in the same row, so the model has direct "
                "feedthrough.",
                "  If the logger sets the input before it reads, move the input up a row.",
                "  If a controller sets the input, this model may be that controller's inverse.",
            ]
        return lines

    def _span(self, seconds: float) -> str:
        unit = self._account.time_unit
        return f"{float(f'{seconds / SECONDS[unit]:.3g}'):g} {unit}"

    def plot(self, ax: Any = None) -> Any:
        """Draw the free run against the measurements, and the step response.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            Where to draw the panels: each output's run, the inputs, and each output's step
            response. With fewer axes, the last panels are left out.

        Returns
        -------
        matplotlib.figure.Figure
            A row for each output, and one for the inputs.

        Examples
        --------
        >>> u = np.repeat([0.0, 1, -1, 2, 0, 1], 20)
        >>> test = ct.forced_response(ct.tf(0.4, [1, -0.8], 0.5), inputs=u)
        >>> db.identify(test, ["u[0]"], ["y[0]"]).plot().savefig("identify.png")
        """
        from ...plots.identification import plot_identification

        account, dt = self._account, self.model.dt
        slowest = max(tau * (5 if tau > 0 else -3) for tau in self.time_constant.values())
        span = self.dead_time.max() + min(slowest, account.duration)
        steps = dt * np.arange(min(max(math.ceil(span / dt), 20), _MOST_STEPS))
        response = ct.step_response(self.model, steps, squeeze=False).outputs
        scale, scored = SECONDS[account.time_unit], "all" if account.whole else "held-out"
        return plot_identification(
            ax=ax,
            time=account.time / scale,
            held_out=account.held_out,
            signals=account.signals,
            free_run=account.free_run,
            baseline=account.baseline,
            drift=account.drift,
            step_time=steps / scale,
            step_response=response,
            inputs=account.inputs,
            titles={
                name: f"free run {_percent(fit)}, baseline {_percent(self.baseline_fit[name])}, "
                f"on {scored} data" + ": unexplained" * (not self.explained[name])
                for name, fit in self.free_run_fit.items()
            },
            time_unit=account.time_unit,
        )


def _percent(fit: float) -> str:
    if math.isnan(fit):
        return "undefined"
    return f"{fit:.1f} %" if fit > -1000 else "below -1000 %"
