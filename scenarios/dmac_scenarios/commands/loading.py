"""Find a scenario by its name, or load the user's own script from its path."""

from __future__ import annotations

import inspect
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from .catalogue import EXPERIMENTS, SCRIPTS, SUMMARIES
from .experiment import Experiment

_FUNCTIONS = ("build_plant", "build_controller", "simulate", "plot")


def scenario(name: str) -> Experiment | ModuleType:
    """Return an `Experiment` for a script like `van_der_pol.py`, and any other as its module."""
    if name in SUMMARIES:
        return EXPERIMENTS.get(name) or SCRIPTS[name]
    if not Path(name).is_file():
        raise ValueError(
            f"{name!r} is neither a scenario nor a file; the scenarios are {', '.join(SUMMARIES)}"
        )
    module = _load(Path(name))
    if all(hasattr(module, function) for function in _FUNCTIONS):
        return _experiment(module)
    if not (hasattr(module, "study") or hasattr(module, "main")):
        lacking = ", ".join(f for f in _FUNCTIONS if not hasattr(module, f))
        raise ValueError(f"{name} must define study(seed), or main(out, seed), or else {lacking}")
    return module


def _load(path: Path) -> ModuleType:
    """Run the script, though not as `__main__`. It can import its neighbours, as under `python`."""
    name, folder = f"dmac_script_{path.stem}", str(path.resolve().parent)
    module = ModuleType(name)
    module.__file__ = str(path)
    if folder not in sys.path:
        sys.path.append(folder)
    # A dataclass looks its module up as it is defined. Afterwards the module must not be found, so
    # that a sweep sends its functions to the workers whole: they could not import it.
    sys.modules[name] = module
    try:
        exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    finally:
        del sys.modules[name]
    return module


def _experiment(module: ModuleType) -> Experiment:
    """Unless the script has WRONG and PHYSICAL, scale the plant's parameters for its studies."""
    arguments = inspect.signature(module.build_plant).parameters.values()
    nominal = {a.name: a.default for a in arguments if isinstance(a.default, float) and a.default}
    wrong = {name: 2 * value for name, value in list(nominal.items())[:1]}
    physical = {name: [value / 2, value, 2 * value] for name, value in nominal.items()}
    more: dict[str, Any] = {"tuning": module.TUNING} if hasattr(module, "TUNING") else {}
    return Experiment(
        module=module,
        wrong=getattr(module, "WRONG", wrong),
        physical=getattr(module, "PHYSICAL", physical),
        rebuilds=True,
        **more,
    )
