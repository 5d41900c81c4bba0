"""Each map that both numba and PyTensor need gives the same in both, and in NumPy."""

import numpy as np
import pytensor.tensor as pt
import pytest
from pytensor.compile import Mode

from lsbayes.design.design import Design
from lsbayes.design.parameters import design_matrix
from lsbayes.inference import tables
from lsbayes.kernels.curves import assembly, links, parameters, polytope
from tests.cases import MODELS, series_for


def twins(layout, bases, x, ordinary, xp):
    """Take the sampler's x to the curves, given the parameters that need no twin."""
    values = {name: ordinary[at] for name, at in layout.slices.items()}
    for _, names, normals in layout.polytopes:
        first = layout.slices[names[0]].start
        squeezed = polytope.squeezed(x[first : first + normals.shape[1]], normals, xp)[0]
        for name in names:
            at, own = layout.slices[name], layout.parameters[name]
            values[name] = own.start + own.step * squeezed[at.start - first : at.stop - first]
    totals = dict.fromkeys(layout.estimated, 0)
    for piece in layout.pieces:
        if piece.scale:
            rotation, information = bases[piece.name]
            shrink = parameters.shrinkage(information, piece.sd(values))
            values[piece.name] = xp.dot(rotation, shrink * x[layout.slices[piece.name]])
        coefficients = values[piece.name] * piece.sd(values)
        totals[piece.quantity] += xp.dot(design_matrix([piece], layout.times), coefficients)
    return xp.stack([*layout.curves(totals, xp).values()])


@pytest.mark.parametrize("xp", [np, pt], ids=["numpy", "pytensor"])
@pytest.mark.parametrize("name", MODELS)
def test_every_path_from_the_samplers_vector_to_the_curves_agrees(name, xp):
    design = Design.of(MODELS[name], series_for(name))
    layout, bases = design.shared, tables.eigenbases(design)
    x = np.random.default_rng(1).uniform(-3, 3, layout.size)
    work = np.empty((parameters.WORK_ROWS, layout.size))
    maps = tables.maps(design, layout.times.positions, bases)
    compiled = assembly.forward(x, work, tables.priors(design, bases), maps)[1]

    found = twins(layout, bases, x if xp is np else pt.as_tensor(x), work[parameters.VALUE], xp)
    found = found if xp is np else found.eval(mode=Mode("py", None))
    rows = [layout.form.at(name) for name in layout.estimated]
    np.testing.assert_allclose(found, compiled[rows], rtol=1e-10, atol=1e-12)


def test_our_tanh_is_numpys():
    values = np.r_[np.linspace(-50, 50, 2001), -np.inf, np.inf, np.nan].reshape(-1, 4).T
    np.testing.assert_allclose(links.tanh(values), np.tanh(values), rtol=0, atol=1e-13)
