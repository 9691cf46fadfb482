import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

from drum_hospital.scoring.linear import predict_linear

X = pd.DataFrame({"arm": ["a"] * 2000 + ["b"] * 2000})
Y = pd.Series([1] * 400 + [0] * 1600 + [1] * 1200 + [0] * 800)
NEW = pd.DataFrame({"arm": ["a", "B", "b"]})


@pytest.mark.parametrize("binary", [True, False])
def test_one_category_gives_the_group_means(binary):
    assert predict_linear(X, Y, NEW, binary) == pytest.approx([0.2, 0.6, 0.6], abs=1e-3)


@pytest.mark.parametrize(("binary", "scale"), [(True, logit), (False, np.asarray)])
def test_matching_a_mean_moves_only_the_intercept(binary, scale):
    moved = predict_linear(X, Y, NEW, binary, mean=0.05)
    assert moved.mean() == pytest.approx(0.05)
    assert np.ptp(scale(moved) - scale(predict_linear(X, Y, NEW, binary))) < 1e-9
