"""The side studies choose their transfers by the stated rules, and keep outcomes out of fits."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from drum_book.pages.paths import BUNDLED
from drum_book.real_sites import side_studies, summary
from drum_book.real_sites.catalogue import LEAST_ROWS, TABLES, Table
from drum_hospital import DRUMClassifier
from drum_hospital.adapting.spread import LEAST_SITES

STORED = summary.load_results(BUNDLED / "book/results/real_sites")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_low_rates_are_every_transfer_to_under_half_the_rate():
    expected = {
        (name, source, target)
        for name, table in TABLES.items()
        if table.binary
        for (source, old), (target, new) in permutations(table.load().items(), 2)
        if new["y"].mean() < old["y"].mean() / 2
    }
    stored = STORED["low_rates"][["table", "source", "site"]].astype(str)
    assert set(stored.itertuples(index=False, name=None)) == expected


def test_every_site_of_a_table_with_six_is_left_out_once():
    sites = {name: list(table.load()) for name, table in TABLES.items()}
    expected = [(name, site) for name, each in sites.items() if len(each) >= 6 for site in each]
    stored = STORED["held_out"][summary.PAIR].itertuples(index=False, name=None)
    assert sorted(stored) == sorted(expected)


def test_a_left_out_sites_outcomes_and_a_do_not_reach_its_forecast(monkeypatch, quick):
    rng, count = np.random.default_rng(0), LEAST_ROWS * (LEAST_SITES + 1)
    rows = pd.DataFrame(rng.normal(size=(count, 2)), columns=["x", "a"])
    rows["site"] = (np.arange(count) // LEAST_ROWS).astype(str)
    rows["y"] = rng.random(count) < expit(rows["x"] + rows["a"])
    first = rows["site"] == "0"
    changed = rows.assign(y=rows["y"] | first & (rows["x"] > -1), a=rows["a"] + first)

    def classifier(**options):
        return DRUMClassifier(recipe=quick("converged"), **options)

    monkeypatch.setattr(side_studies, "DRUMClassifier", classifier)
    monkeypatch.setattr(side_studies, "RADII", (0.05,))
    monkeypatch.setattr(side_studies, "LOW_RATE", 0)
    found = []
    for each in (rows, changed):
        monkeypatch.setitem(TABLES, "Ours", Table(each.copy, "y", "sites", "x", "a", "synthetic"))
        found.append(pd.DataFrame(side_studies.side_studies("Ours")["held_out"]).set_index("site"))
    before, after = found
    assert before.columns[before.loc["0"] != after.loc["0"]].tolist() == ["observed"]
    assert (before["interval_high"] != after["interval_high"]).drop("0").all()
