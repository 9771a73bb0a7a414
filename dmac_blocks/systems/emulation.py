"""Run a continuous controller at a sample time, with no delay but that of the plant's hold.

One rule serves for all: the controller sees its samples joined by straight lines. For a PI that is
Tustin's rule, and for an ideal derivative the backward difference. A fast filter does not ring, as
it would under Tustin's rule. An input that is `held` stays at its last sample instead, so that the
present output does not depend on it.
"""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from .. import protocol
from ..numerics.kernels import Array
from .flows import Integrator, exact_flow
from .members import is_linear
from .realization import as_system

_INTEGRATOR = Integrator(None, 1e-7, 1e-9)


def split_derivative(tf: ct.TransferFunction) -> tuple[ct.TransferFunction, Array]:
    """Return the proper part of a transfer function, and the gain E of the rest, which is E s."""
    gain, proper = np.zeros((tf.noutputs, tf.ninputs)), tf.num_array.copy()
    for i, j in np.ndindex(gain.shape):
        num, den = tf.num_array[i, j], tf.den_array[i, j]
        if len(num) <= len(den):
            continue
        if tf.isdtime(strict=True):
            raise ValueError(f"controller {tf.name!r} is not proper, so it needs future samples")
        if len(num) > len(den) + 1:
            raise ValueError(
                f"controller {tf.name!r} differentiates more than once; give it a filter"
            )
        gain[i, j] = num[0] / den[0]
        proper[i, j] = (num - gain[i, j] * np.append(den, 0.0))[1:]
    if not gain.any():
        return tf, gain
    names = {"name": tf.name, "inputs": tf.input_labels, "outputs": tf.output_labels}
    return ct.tf(proper.tolist(), tf.den_array.tolist(), 0, **names), gain


def emulate(block: Any, dt: float, held: ArrayLike) -> Any:
    """Return the discrete form of a continuous block, which may be an ideal PID."""
    derivative = np.zeros((block.noutputs, block.ninputs))
    if isinstance(block, ct.TransferFunction):
        block, derivative = split_derivative(block)
    block, ramps = as_system("controller", block), ~np.array(held, dtype=bool)
    if not is_linear(block):
        return Emulated(block, dt, ramps)
    n, m = block.B.shape
    rates = np.block([[block.A, block.B, 0 * block.B], [np.zeros((m, n + m)), np.eye(m) / dt]])
    A, step, ramp = np.split(exact_flow(rates, dt)[:n], [n, n + m], axis=1)
    ramp = ramp * ramps  # x = state + ramp u, so that the next state needs no future input
    kept = np.eye(m)[derivative.any(axis=0)]  # the last inputs, for the backward difference
    return ct.ss(
        block_diag(A, np.zeros((len(kept), len(kept)))),
        np.vstack([step + (A - np.eye(n)) @ ramp, kept]),
        np.hstack([block.C, -derivative @ kept.T / dt]),
        block.D + block.C @ ramp + derivative / dt,
        dt,
        inputs=block.input_labels,
        outputs=block.output_labels,
        states=block.state_labels + [f"last_input[{i}]" for i in range(len(kept))],
        name=block.name,
    )


class _Ramped(protocol.Evaluated, ct.NonlinearIOSystem):
    """A block whose input moves along a line. Its own input is that line: [u₀; slope; t₀]."""

    def __init__(self, block: Any) -> None:
        self.block = block
        labels = {"inputs": 2 * block.ninputs + 1, "states": block.state_labels}
        super().__init__(self._update, None, name=block.name, **labels)

    def _advance(self, t: float, x: Array, u: Array) -> Array:
        m = self.block.ninputs
        return protocol.update(self.block, t, x, u[:m] + u[m:-1] * (t - u[-1]))


class Emulated(protocol.Evaluated, ct.NonlinearIOSystem):
    """A nonlinear continuous block, integrated from the last sample up to the present one.

    Its state is the block's at the last sample, then the inputs there, and whether there was one.
    """

    def __init__(self, block: Any, dt: float, ramps: Array) -> None:
        self.block, self.ramps, self._ramped = block, ramps, _Ramped(block)
        last = [f"last_input[{i}]" for i in range(block.ninputs)]
        super().__init__(
            self._update,
            self._output,
            params=block.params,
            inputs=block.input_labels,
            outputs=block.output_labels,
            states=[*block.state_labels, *last, "started"],
            dt=dt,
            name=block.name,
        )
        protocol.use(self, None)

    def _use(self, params: dict[str, Any]) -> None:
        protocol.use(self.block, params)
        self._last: tuple[Any, Array] | None = None

    def present(self, t: float, x: Array, u: Array) -> Array:
        """Return the block's own state at this sample."""
        x, n = np.array(x, dtype=float), self.block.nstates
        if x[-1] < 0.5:
            return x[:n]
        slope = np.where(self.ramps, u - x[n:-1], 0.0) / self.dt
        key = t, x.tobytes(), slope.tobytes()
        if self._last is None or self._last[0] != key:
            line = np.concatenate([x[n:-1], slope, [t - self.dt]])
            self._last = key, _INTEGRATOR.flow(self._ramped, t - self.dt, self.dt, x[:n], line)
        return self._last[1].copy()

    def _read(self, t: float, x: Array, u: Array) -> Array:
        return protocol.output(self.block, t, self.present(t, x, u), u)

    def _advance(self, t: float, x: Array, u: Array) -> Array:
        return np.concatenate([self.present(t, x, u), u, [1.0]])
