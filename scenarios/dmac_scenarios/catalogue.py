"""The scenarios by name."""

from . import burgers, cascade, margins, mass_damper_spring, tclab_rig, three_mass, van_der_pol

_PAPER = (mass_damper_spring, three_mass, van_der_pol, burgers)
EXPERIMENTS = {module.EXPERIMENT.name: module.EXPERIMENT for module in _PAPER}
SCRIPTS = {"cascade": cascade, "margins": margins, "tclab": tclab_rig}
SUMMARIES = {
    name: (module.__doc__ or "").split("\n")[0]
    for name, module in [*zip(EXPERIMENTS, _PAPER, strict=True), *SCRIPTS.items()]
}
