"""A loop's blocks and connections, as the text of its diagram."""

from __future__ import annotations

from ..blocks.multirate import Slowed
from .network import Network, Node


def boxes(network: Network) -> list[tuple[str, str]]:
    """Return the role and the title of each node."""
    return [(node.role, _title(node, network.dt)) for node in network.nodes]


def links(network: Network) -> dict[tuple[int, int], list[str]]:
    """Return the signals from each node, or from the loop's inputs as -1, to each node."""
    named = {port: label for label, port in network.outputs.items()}
    found: dict[tuple[int, int], list[str]] = {}
    for target, node in enumerate(network.nodes):
        for source in node.sources:
            if isinstance(source, str):
                found.setdefault((-1, target), []).append(source)
            else:
                found.setdefault((source.node, target), []).append(named.get(source, ""))
    return found


def _title(node: Node, dt: float) -> str:
    block = node.block.block if isinstance(node.block, Slowed) else node.block
    name = block.name
    if name.startswith("sys["):
        name = type(block).__name__ if hasattr(block, "tracked") else node.role
    lines = [name]
    if getattr(getattr(block, "sampler", None), "continuous", False):
        lines.append("hold and sampler")
    if node.role in ("plant", "controller") or block is not node.block:
        lines.append(f"dt = {dt * getattr(node.block, 'ratio', 1):g}")
    return "\n".join(lines)
