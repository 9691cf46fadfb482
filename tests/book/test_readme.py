"""The README's examples run, and its headline results are those that the book stores."""

import re
import shlex

import nbformat
import numpy as np
import pandas as pd
from PIL import Image

from drum_book.pages.paths import BUNDLED as ROOT
from drum_book.simulations import headline
from drum_book.simulations.runner import read_results
from drum_hospital.commands import fit as fit_command
from drum_hospital.commands import predict as predict_command

README = (ROOT / "README.md").read_text("utf-8")
FINDINGS = " ".join(README.split("## Findings")[1].split("## Pages")[0].split())


def glued(chapter, key):
    cells = nbformat.read(ROOT / f"notebooks/{chapter}.ipynb", 4).cells
    records = [o.get("metadata", {}).get("drum", {}) for c in cells for o in c.get("outputs", [])]
    return next(record["value"] for record in records if record.get("key") == f"{chapter}_{key}")


def test_the_example_and_the_commands_give_the_same_risks(cohorts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (example,) = re.findall(r"(?s)```python\n(.*?)```", README)
    exec(example, names := dict(cohorts))
    assert names["low"] < names["risks"].mean() < names["high"]

    pd.concat([cohorts[name] for name in ("X", "A", "y")], axis=1).to_csv("source.csv", index=False)
    cohorts["X_target"].to_csv("target.csv", index=False)
    for name, command in {"drum-fit": fit_command, "drum-predict": predict_command}.items():
        (arguments,) = re.findall(rf"(?m)^{name} (.*)", README)
        command.main(shlex.split(arguments))
    np.testing.assert_allclose(pd.read_csv("risks.csv")["risk"], names["risks"], atol=1e-4)


def test_the_figure_shows_the_stored_results():
    with Image.open(ROOT / headline.FIGURE) as figure:
        drawn = figure.text["Description"]
    assert drawn == headline.plotted_values(headline.figure_rows()), (
        f"Run: python -m {headline.__name__}"
    )


def test_every_number_of_the_findings_and_limits_is_a_stored_one():
    def real(key):
        return glued("real_sites", key)

    def worst(method):
        return glued("setting_1", f"interval_{method}")

    weights = read_results(ROOT / "book/results")["diagnostics"].query(
        "method == 'DRUM converged' and variant == '' and quantity == 'correction_weight'"
    )["value"]
    phrases = [
        "95% intervals",
        f"{real('pairs')} transfers between real sites",
        f"from {real('tables')} public tables",
        f"has {real('nothing_adapted')} knowing nothing",
        f"{real('rate_adapted')} given the rate, or {real('rate_rest')} without the two tables",
        f"at {real('held')} of the sites, in the {real('held_tables')} tables",
        f"changes the error by {real('default_cost')}",
        f"by {real('health_cost')} on the {real('health_tables')} health tables",
        f"on {real('low_wins')} of {real('low_pairs')} further transfers",
        f"DRUM's worst-case error is {worst('released')}",
        f"(ERM) {worst('erm')}",
        f"given to everyone, has {worst('constant')}",
        f"holds the radius, and has {worst('converged')}",
        f"acted in {(weights > 0).sum()} of {len(weights)} fits",
        f"explains {real('explained')} of",
        f"or {real('explained_rest')} without the two tables",
    ]
    rest = re.sub(r"\]\(\S+\)", "", FINDINGS)
    for phrase in phrases:
        assert phrase in rest
        rest = rest.replace(phrase, "")
    assert not re.findall(r"\d+", rest)


def test_the_verdicts_of_the_findings_are_the_chapters():
    assert f'"{glued("setting_3", "headline")}"' in FINDINGS and glued("setting_3", "carried")
    assert glued("dual_form", "theorem") == glued("neyman_orthogonality", "theorem") == "holds"
    assert glued("setting_1", "best") == "holds only as released"
    assert (
        glued("setting_1", "radius") == glued("neyman_orthogonality", "pooled") == "does not hold"
    )
    assert glued("setting_1", "binding") and glued("neyman_orthogonality", "falls")
    assert all(glued("real_sites", key) for key in ("helps", "holds", "default_loses", "low_paper"))
