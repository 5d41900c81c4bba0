"""The metric of a large panel, which comes in blocks."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import lsbayes as lsb
from lsbayes.design.design import Design
from lsbayes.inference import metric
from lsbayes.inference.metric import Metric
from lsbayes.kernels.curves.assembly import products


def test_the_means_of_correlated_sites_share_a_block_and_the_kernels_read_it():
    rng = np.random.default_rng(1)
    panel = lsb.Panel(lsb.Model(sigma=lsb.Smooth()), correlated=True)
    design = Design.of(panel, pd.DataFrame(rng.normal(size=(40, 3))))
    blocks = metric._blocks(design)
    assert [*blocks[0]] == [design.slices[f"site{at}::mean_level"].start for at in range(3)]
    assert sorted(np.concatenate(blocks)) == [*range(design.size)]

    matrices = [rng.normal(size=(len(block), len(block))) for block in blocks]
    covariance = np.zeros((design.size, design.size))
    for block, matrix in zip(blocks, matrices, strict=True):
        covariance[np.ix_(block, block)] = matrix @ matrix.T
    columns = products(*Metric(blocks, matrices).runs, np.eye(design.size), design.size)
    assert_allclose(columns.T @ columns, covariance, atol=1e-12)
