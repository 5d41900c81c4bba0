from dataclasses import fields

import lsbayes as lsb
from lsbayes import kernels
from lsbayes.design.quantities import QUANTITIES
from lsbayes.likelihoods.form import KINDS, Form


def test_the_table_the_model_and_the_matrix_of_curves_have_the_same_quantities():
    assert set(QUANTITIES) == set(KINDS)
    assert set(KINDS) <= {field.name for field in (*fields(lsb.Model), *fields(lsb.SkewT))}


def test_the_rows_are_where_the_kernels_read_them():
    form = Form(2, 1, memory=True)
    assert form.names == ["mean", "d", "sigma", "ar1", "ar2", "ma1"]
    known = [kernels.MEAN, kernels.MEMORY, kernels.SIGMA, kernels.FIRST_LAG]
    assert [*map(form.at, ["mean", "d", "sigma", "ar1"])] == known
    assert (form.at("ar"), form.at("ma")) == (slice(3, 5), slice(5, 6))
