"""The controls are what their names say, in the code and in the stored results."""

import numpy as np
import pytest

from drum_book.pages.paths import BUNDLED
from drum_book.real_sites import summary
from drum_book.real_sites.catalogue import TABLES
from drum_book.real_sites.controls import textbook_interval
from drum_hospital.scoring.linear import predict_linear

STORED = summary.load_results(BUNDLED / "book/results/real_sites")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_stored_controls_use_only_the_source_and_the_two_sizes():
    sites, x = TABLES["SUPPORT"].load(), TABLES["SUPPORT"].x.split()
    transfers = STORED["low_rates"].query("table == 'SUPPORT'").groupby(["source", "site"])
    assert len(transfers) > 1
    for (source, target), rows in transfers:
        old, new = sites[source], sites[target]
        plain = predict_linear(old[x], old["y"], new[x], binary=True)
        risks = {
            "Regression, scaled down": plain / (1 + len(new) / len(old)),
            "Regression, halved": 0.5 * plain,
            "A constant": old["y"].mean(),
        }
        expected = [np.mean((new["y"] - each) ** 2) for each in risks.values()]
        np.testing.assert_allclose(rows.set_index("method")["error"][list(risks)], expected, 1e-4)


def test_risks_are_scaled_down_at_every_binary_target_and_no_other():
    scaled = summary.scores_of(STORED["scores"], summary.NOTHING)[summary.SCALED]
    assert scaled.notna().tolist() == [TABLES[table].binary for table, _ in scaled.index]


@pytest.mark.parametrize("binary", [True, False])
def test_the_textbook_interval_holds_nine_times_in_ten(binary):
    rng, shape = np.random.default_rng(0), (400, 100)
    samples = rng.binomial(1, 0.3, shape) if binary else rng.normal(0.3, 2, shape)
    low, high = np.transpose([textbook_interval(y, binary) for y in samples])
    assert np.mean((low < 0.3) & (high > 0.3)) == pytest.approx(0.9, abs=0.04)
