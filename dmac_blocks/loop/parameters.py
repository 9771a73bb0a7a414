"""Tell a misspelt parameter from one that a function reads without declaring it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import control as ct

from .. import checks, protocol
from ..numerics.kernels import Array
from ..systems.divergence import DivergenceError
from .network import Network
from .parts import is_ours, leaves


class _Watched(dict[str, Any]):
    """Parameters that take each name off `unread` as it is read."""

    def __init__(self, params: dict[str, Any], unread: set[str]) -> None:
        super().__init__(params)
        self._unread = unread

    def __getitem__(self, key: str) -> Any:
        self._unread.discard(key)
        return super().__getitem__(key)

    def __contains__(self, key: Any) -> bool:
        self._unread.discard(key)
        return super().__contains__(key)

    def get(self, key: str, default: Any = None) -> Any:
        self._unread.discard(key)
        return super().get(key, default)

    def __iter__(self) -> Iterator[str]:  # this also makes `**params` and copies read by name
        self._unread.clear()
        return super().__iter__()

    def items(self) -> Any:
        self._unread.clear()
        return super().items()

    def values(self) -> Any:
        self._unread.clear()
        return super().values()

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(super().items()),)


def declared(network: Network) -> list[str]:
    """Return the names in the blocks' `params`."""
    return list(dict.fromkeys(key for node in network.nodes for key in node.block.params))


def unknown(network: Network, key: str) -> str:
    """Return the message for a parameter that nothing takes."""
    return f"unknown parameter {key!r}; there are {checks.listed(declared(network)) or 'none'}"


def watch(network: Network, names: Iterable[str]) -> set[str]:
    """Return those of `names` that no block declares; each leaves the set when it is read.

    Call it after `Network.use`. If no block has a function that could read them, it raises.
    """
    unread = set(names) - set(declared(network))
    if unread:
        if not (readers := _readers(network)):
            raise ValueError(unknown(network, min(unread)))
        for block in readers:
            protocol.wrap_params(block, lambda params: _Watched(params, unread))
    return unread


def unread_in_run(
    network: Network, params: dict[str, Any], time: Array, inputs: Array, x: Array
) -> set[str]:
    """Return the names in `params` that no block declares, or reads in a run from `x`.

    The run stops as soon as all have been read, which is mostly in its first sample.
    """
    if not _readers(network):
        return set(params) - set(declared(network))
    network.use(params)
    unread = watch(network, params)
    with contextlib.suppress(DivergenceError):
        for t, u in zip(time, inputs.T, strict=True):
            if not unread:
                break
            x = network.next_state(t, x, network.signals(t, x, u))
    return unread


def _readers(network: Network) -> list[Any]:
    """Return the blocks whose functions may read what they do not declare."""
    return [
        leaf
        for node in network.nodes
        for leaf in leaves(node.block)
        if not (is_ours(leaf) or isinstance(leaf, ct.StateSpace) or hasattr(leaf, "compilable"))
    ]
