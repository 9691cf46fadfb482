"""The worst case from a model file alone, against a whole fit that has the source's rows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from drum_hospital import DRUMClassifier, load
from drum_hospital.radius import prediction_range, worst_case_at_target
from drum_lib import InputError

FIXTURES = Path(__file__).parents[2] / "fixtures"
DELTA = 0.05


@pytest.fixture(scope="module")
def sites():
    rng = np.random.default_rng(0)
    X, X_target = (pd.DataFrame({"age": rng.normal(mean, size=2000)}) for mean in (0, 0.5))
    A = pd.DataFrame({"lactate": 0.5 * X.age + rng.normal(size=2000)})
    y = rng.random(2000) < expit(0.5 * X.age + A.lactate - 1)
    source = DRUMClassifier(DELTA, debias=False, random_state=0).fit_source(X, y, A=A)
    return source, X, X_target[:400].set_axis(range(1000, 1400))


def test_a_file_alone_gives_what_a_whole_fit_does(sites, tmp_path):
    source, X, X_target = sites
    source.save(tmp_path / "source.drum")
    sent = load(tmp_path / "source.drum")
    found = worst_case_at_target(sent, X_target, DELTA)
    assert list(found) == ["prediction", "low", "high"] and found.index.equals(X_target.index)
    moved = found.sub(sent.predict_mean(X_target), axis=0)
    assert moved["prediction"].mean() < -0.03 and moved["high"].mean() > 0.03

    def miss(fit):
        # The file averages over other draws than the fit, so each is set against its own start.
        expected = prediction_range(fit, X, X_target).assign(prediction=fit.predict_mean(X_target))
        expected = expected.sub(source.solve(X_target, delta=0).predict_mean(X_target), axis=0)
        return (((moved - expected) ** 2).mean() / (expected**2).mean()) ** 0.5

    # Two searches of one problem differ by up to 8% of their move, over six seeds. The control
    # solves another problem, with the radius held on the source.
    whole = source.solve(X_target, ball="target")
    assert miss(whole).max() < 0.15 < miss(source.solve(X_target)).min()

    # Neither a fit's worst case nor an adaptation leaves a trace.
    again = worst_case_at_target(whole.adapt(X_target, target_mean=0.3), X_target, DELTA)
    assert again.equals(found)


def test_the_reference_sets_the_direction(sites):
    source, _, X_target = sites
    model = source.model()
    still, mean = model.predict_mean(X_target), model.fitted_.origin.mean
    drawn_in = worst_case_at_target(model, X_target, DELTA, "mean")["prediction"]
    assert np.mean((drawn_in - mean) ** 2) < 0.7 * np.mean((still - mean) ** 2)
    unmoved = worst_case_at_target(model, X_target, 0)
    np.testing.assert_allclose(unmoved, np.tile(still[:, None], 3), atol=1e-6)


def test_what_a_file_cannot_give_is_refused():
    X = pd.read_csv(FIXTURES / "release_0_3/predictions.csv")[["age", "sex"]]
    old = load(FIXTURES / "release_0_3/source.drum")
    assert np.isfinite(worst_case_at_target(old, X)).all(axis=None)
    with pytest.raises(InputError, match="source's mean"):
        worst_case_at_target(old, X, reference="mean")
    with pytest.raises(InputError, match="delta"):
        worst_case_at_target(old, X, -1)
    with pytest.raises(InputError, match="binds"):
        worst_case_at_target(load(FIXTURES / "released_v1.drum"), X)
