"""The samplers by name."""

from pkgutil import resolve_name

from lsbayes.checks import fits_in_memory
from lsbayes.design.design import Design
from lsbayes.errors import InputError
from lsbayes.inference import rivals
from lsbayes.inference.sample import SAMPLERS, Sample, Settings, new_seed
from lsbayes.inference.target import Target

_WITH_JUMPS = "lsbayes.inference.jumps.sampling:sample"  # a gradient cannot add or drop a jump


def run(design: Design, settings: Settings, seed: int) -> Sample:
    """Run the sampler that the settings name. Cores that no chain needs share out the sites."""
    cells = design.size * settings.chains * settings.draws
    fits_in_memory("The posterior", cells, "Take fewer draws.")
    if design.jumping and settings.sampler == "pymc":
        raise InputError(
            "PyMC's NUTS cannot move the jumps of Adaptive. Leave sampler at its default."
        )
    sampler = resolve_name(_WITH_JUMPS if design.jumping else SAMPLERS[settings.sampler])
    target = Target(design, max(1, (settings.cores or 1) // settings.chains))
    return rivals.sample(sampler, target, settings, new_seed(seed))
