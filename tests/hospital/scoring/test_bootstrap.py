import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from drum_hospital.scoring.bootstrap import bootstrap
from drum_hospital.scoring.metrics import auroc, brier, ece

BRIER = {"Brier": brier}


def sample(n, levels=20):
    rng = np.random.default_rng(0)
    risk = rng.integers(1, levels, n) / levels
    return (rng.random(n) < risk).astype(int), risk


def test_interval_agrees_with_resampling_rows_in_scipy():
    y, risk = sample(400)
    ours = bootstrap(y, {"a": risk}, {"AUROC": auroc}, n_resamples=4000).iloc[0]
    peer = stats.bootstrap(
        (y, risk), auroc, paired=True, n_resamples=4000, method="percentile", random_state=0
    )
    assert ours["estimate"] == pytest.approx(auroc(y, risk))
    expected = pytest.approx(peer.confidence_interval, abs=0.25 * peer.standard_error)
    assert (ours["low"], ours["high"]) == expected


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_paired_difference_has_the_normal_theory_interval(level):
    y, risk = sample(5000)
    risks = pd.DataFrame({"a": risk, "b": 0.9 * risk})
    a, b = bootstrap(y, risks, BRIER, against="a", level=level).itertuples()
    gap = (y - risks["b"]) ** 2 - (y - risks["a"]) ** 2
    normal = stats.norm.interval(level, gap.mean(), gap.sem())
    assert b.difference == pytest.approx(gap.mean())
    assert (b.difference_low, b.difference_high) == pytest.approx(normal, abs=0.2 * gap.sem())
    assert a.difference_low == a.difference_high == 0


def test_the_seed_alone_sets_the_resamples():
    y, risk = sample(200)
    first, again, other = (bootstrap(y, {"a": risk}, BRIER, random_state=s) for s in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert first["low"].item() != other["low"].item()


@pytest.mark.filterwarnings("error")
def test_resamples_with_no_event_are_left_out():
    risks = {"a": [0.1, 0.2, 0.9]}
    assert bootstrap([0, 0, 1], risks, {"AUROC": lambda *rows: auroc(*rows)})["low"].item() == 1
    assert np.isnan(bootstrap([0, 0, 0], risks, {"AUROC": auroc})["low"].item())


def test_memory_does_not_grow_with_the_resamples():
    y, risk = sample(5000, levels=10**9)
    tracemalloc.start()
    bootstrap(y, {"a": risk}, BRIER, n_resamples=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000 * 1000 * 8 / 4


@pytest.mark.parametrize("option", [{"against": "b"}, {"n_resamples": 0}, {"level": 95}])
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        bootstrap([0, 1], {"a": [0.1, 0.2]}, BRIER, **option)


def test_resampling_patients_undoes_repeated_rows():
    rng = np.random.default_rng(1)
    risk = rng.random(200)
    y, patient = rng.random(200) < risk, np.arange(200).repeat(9)
    once = bootstrap(y, {"m": risk}, {"Brier": brier})
    repeated = bootstrap(y[patient], {"m": risk[patient]}, {"Brier": brier}, groups=patient)
    pd.testing.assert_frame_equal(repeated, once)


def test_few_events_give_an_auroc_no_interval():
    risk = np.linspace(0, 1, 300)
    for events, given in [(1, False), (9, False), (10, True)]:
        table = bootstrap(
            np.arange(300) % 13 * (np.arange(300) < 13 * events) == 1,
            {"m": risk},
            {"AUROC": auroc},
        )
        assert (
            table[["low", "high"]].notna().all(axis=None) == given
            and table["estimate"].notna().all()
        )


def test_the_ece_interval_holds_its_estimate_and_a_true_zero():
    rng, covered = np.random.default_rng(2), 0
    for _ in range(40):
        risk = rng.random(500)
        row = bootstrap(rng.random(500) < risk, {"m": risk}, {"ECE": ece}, n_resamples=200).iloc[0]
        assert row["low"] <= row["estimate"] <= row["high"]
        covered += row["low"] == 0
    assert covered >= 35


def test_a_blank_group_is_a_patient_of_its_own_and_a_blank_weight_is_refused():
    y, risk = sample(200, levels=10**9)
    blank = np.where(np.arange(200) < 150, np.nan, np.arange(200))
    found, apart = (bootstrap(y, {"m": risk}, BRIER, groups=g) for g in (blank, np.arange(200)))
    pd.testing.assert_frame_equal(found, apart)
    with pytest.raises(ValueError, match="weights must .* no blanks"):
        bootstrap(y, {"m": risk}, BRIER, weights=blank)


def test_the_intervals_do_not_depend_on_the_scale_of_the_weights():
    y, risk = sample(300, levels=10**9)
    plain, scaled = (
        bootstrap(y, {"m": risk}, {"ECE": ece}, n_resamples=50, weights=np.full(300, each))
        for each in (1, 1 / 256)
    )
    pd.testing.assert_frame_equal(plain, scaled)
