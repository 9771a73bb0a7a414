"""Dynamic Mode Adaptive Control for python-control."""

from .blocks.block import DMAC
from .blocks.factories import auto_dmac, dmac
from .blocks.hardware import delay, noise, quantizer, rate_limit, saturation
from .blocks.history import History
from .blocks.linear import Margins
from .blocks.modes import Modes
from .blocks.multirate import multirate
from .blocks.options import Options
from .blocks.rls import rls, rls_block
from .blocks.runtime import Runtime, load_runtime
from .blocks.snapshot import Snapshot
from .law.parts import Estimator
from .logs.reading import Log, read_log
from .loop.classical import integral_lqr
from .loop.simulation import simulate
from .loop.system import SampledLoop, sampled_loop
from .studies.comparison import Comparison, compare
from .studies.identification import Identification, identify
from .studies.metrics import Metrics, metrics
from .studies.sweep_results import Sweep
from .studies.sweeping import sweep
from .studies.tables import write_log
from .systems.divergence import DivergenceError
from .systems.sampling import compilable, sample

__all__ = [
    "DMAC",
    "Comparison",
    "DivergenceError",
    "Estimator",
    "History",
    "Identification",
    "Log",
    "Margins",
    "Metrics",
    "Modes",
    "Options",
    "Runtime",
    "SampledLoop",
    "Snapshot",
    "Sweep",
    "auto_dmac",
    "compare",
    "compilable",
    "delay",
    "dmac",
    "identify",
    "integral_lqr",
    "load_runtime",
    "metrics",
    "multirate",
    "noise",
    "quantizer",
    "rate_limit",
    "read_log",
    "rls",
    "rls_block",
    "sample",
    "sampled_loop",
    "saturation",
    "simulate",
    "sweep",
    "write_log",
]
