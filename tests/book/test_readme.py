"""The README's headline results are those that the book stores."""

import re

import nbformat
import pandas as pd
from PIL import Image

from drum_book.pages.paths import BUNDLED as ROOT
from drum_book.simulations import claims, headline
from drum_book.simulations.cells import DELTA
from drum_book.simulations.runner import read_results
from drum_book.simulations.scores import both

RESULTS = read_results(ROOT / "book/results")
FINDINGS = " ".join(
    (ROOT / "README.md").read_text("utf-8").split("## Findings")[1].split("\n## ")[0].split()
)


def glued(chapter, key):
    cells = nbformat.read(ROOT / f"notebooks/{chapter}.ipynb", 4).cells
    records = [o.get("metadata", {}).get("drum", {}) for c in cells for o in c.get("outputs", [])]
    return next(record["value"] for record in records if record.get("key") == f"{chapter}_{key}")


def test_the_figure_shows_the_stored_results():
    with Image.open(ROOT / headline.FIGURE) as figure:
        drawn = figure.text["Description"]
    assert drawn == headline.plotted_values(headline.figure_rows()), (
        f"Run: python -m {headline.__name__}"
    )


def test_every_number_of_the_findings_is_a_stored_one():
    views = claims.views(RESULTS["simulations"].query("setting == 'I'"))
    printed = views["paper"]
    near = RESULTS["near_source"].query("setting == 'I' and stretch == 1")
    unshifted = near.groupby("method")["mean_nmse"].mean()
    theirs = (
        pd.read_csv(ROOT / "book/paper/released_setting_1.csv")
        .groupby("method")["mean_nmse"]
        .mean()
    )
    their_gain = 1 - theirs["DRUM released"] / theirs["DRUM released (plug-in)"]
    performance = (ROOT / "book/performance.md").read_text("utf-8")
    authors, *ours = map(
        float, re.search(r"\| Seconds \| (\d+) \| (\d+) \| (\S+)", performance).groups()
    )

    def real(key):
        return glued("real_sites", key)

    gain = claims.correction_gain(views["released"])[0]
    plain, validated = (both(printed, f"PL-Mean+DRO{end}") for end in ("", " (validated)"))
    phrases = [
        f"{printed['seed'].nunique()} seeds",
        f"gains {gain:.0%} in our runs and {their_gain:.0%} in theirs",
        f"DRUM scores {both(printed, 'DRUM released')}",
        f"plain regression {both(printed, 'ERM')}",
        f"PL-Mean+DRO, scores {plain} or {validated}",
        f"everyone, scores {both(printed, 'Source mean')}",
        f"mends both, and scores {both(printed, 'DRUM converged')}",
        f"that recipe's mean error is {unshifted['DRUM converged']:.2f}",
        f"plain regression's is {unshifted['ERM']:.2f}",
        f"was {authors / ours[1]:.0f} times as fast as the authors' program",
        f"their recipe {authors / ours[0]:.0f} times",
        f"{real('pairs')} transfers between real sites",
        f"from {real('tables')} public tables",
        f"median gap is {real('median_gap')} and the largest {real('largest_gap')}",
        f"the paper's radius is {DELTA}",
        f"explains {real('explained')} of",
        f"use δ = 0.** Its squared error is {real('nothing_still')} of",
        f"has {real('nothing_drum')}, and is {real('default_worst')} above",
        f"That has {real('rate_regression')}, and DRUM given the rate {real('rate_drum')}",
    ]
    rest = re.sub(r"\(\S+\.(md|png|ipynb)\)", "", FINDINGS)
    for phrase in phrases:
        assert phrase in rest
        rest = rest.replace(phrase, "")
    assert not re.findall(r"\d+", rest)


def test_the_verdicts_of_the_findings_are_the_chapters():
    assert f'"{glued("setting_3", "headline")}"' in FINDINGS
    assert glued("dual_form", "theorem") == glued("neyman_orthogonality", "theorem") == "holds"
    assert (
        glued("setting_1", "radius") == glued("neyman_orthogonality", "pooled") == "does not hold"
    )
    assert glued("real_sites", "default_loses") and glued("real_sites", "no_lead")
