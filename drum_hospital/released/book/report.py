"""What only the notebook `your_data` of releases 0.1 to 0.3 uses, and programs like it.

Each function gives a released signature to a part of `drum_hospital`. `released.paths` puts this
module at the path of each that it stands in for.
"""

import html
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.utils.capture import capture_output
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from drum_book.pages.messages import WARNING
from drum_book.pages.notebook import say
from drum_book.pages.paths import BUNDLED
from drum_book.pages.style import line
from drum_book.real_sites import summary
from drum_book.validation.cohorts import Cohorts
from drum_hospital import roles, study, writing
from drum_hospital.estimators import BaseDRUM
from drum_hospital.files import atomic_path
from drum_hospital.inputs.screening import warn_of_codes
from drum_hospital.messages import DataWarning, Log, worded
from drum_hospital.options import Options
from drum_hospital.reading import read_both
from drum_hospital.released.forwarding import keep_old_names
from drum_hospital.report import cohorts as described
from drum_hospital.report import figures
from drum_hospital.report import sites as by_site
from drum_hospital.risks import COLUMNS
from drum_hospital.scoring.scores import Scored
from drum_lib.messages import Place


def read_cohorts(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    outcome: str,
    shared: Sequence[str] = (),
    missing: Sequence[str] = (),
    id_column: str | None = None,
    options: Sequence[Mapping[str, Any]] = ({}, {}),
    site: str | None = None,
) -> Cohorts:
    """As `read_both`, with the `options` of `read_table` for each file, and the warnings kept."""
    parsing = [dict(each) for each in options]
    text = [name for each in parsing for name in each.pop("text", ())]
    blank = [each.pop("blank", ()) for each in parsing]
    given = Options(
        *(outcome, list(shared), list(missing), id_column, site),
        text=text,
        blank=[codes if isinstance(codes, Mapping) else {None: codes} for codes in blank],
        parsing=parsing,
    )
    with (log := Log(flags=False)).listening():
        old, new = read_both(source, target, given)
    ids = new.ids.reset_index(drop=True)
    ids.attrs["predicted"] = new.ids.index.isin(new.X.index).tolist()
    X, y, A, X_target, y_target, hospital = (
        None if table is None else table.reset_index(drop=True)
        for table in (old.X, old.y, old.A, new.X, new.y.rename(old.y.name), old.site)
    )
    return Cohorts(
        *(X, y, A, X_target, y_target, ids, old.roles, log.lines, old.groups, new.groups),
        rows=(old.X.index, new.X.index),
        site=hospital,
    )


def assign_roles(
    source: pd.DataFrame,
    target: pd.DataFrame,
    outcome: str,
    shared: Sequence[str] = (),
    missing: Sequence[str] = (),
    id_column: str | None = None,
    site: str | None = None,
) -> tuple[dict[str, str], list[str]]:
    with (log := Log(flags=False)).listening():
        found = roles.from_tables(source, target, outcome, shared, missing, id_column, site)
    return found, log.lines


def risk_columns(adapted: BaseDRUM, X: pd.DataFrame) -> pd.DataFrame:
    return adapted.predict_with_interval(X).rename(columns=COLUMNS)


def write_predictions(
    path: Path, ids: pd.DataFrame, predictions: ArrayLike, others: pd.DataFrame | None = None
) -> None:
    """Write the column `prediction`, and then those of `others`. Rows are matched by position."""
    ids, columns = ids.reset_index(drop=True), {"prediction": predictions}
    columns |= {} if others is None else dict(others)
    rows = ids.index[ids.attrs.get("predicted", slice(None))]
    ids.attrs = {}
    table = pd.DataFrame({name: np.asarray(values) for name, values in columns.items()}, rows)
    writing.write_rows(path, ids, table)


def _scored(cohorts: Cohorts, predictions: pd.DataFrame) -> Scored:
    target = cohorts.target
    return Scored.where_known(target.y, predictions, target.patients, cohorts.binary)


def score(
    cohorts: Cohorts,
    predictions: pd.DataFrame,
    n_resamples: int,
    random_state: int,
    against: str = "DRUM",
) -> pd.DataFrame:
    known = cohorts.y_target.dropna()
    if not cohorts.binary:
        warn_of_codes(known.to_numpy(dtype=float), Place("y", "target"))
    return _scored(cohorts, predictions).scores(n_resamples, random_state, against)


def scored_patients(cohorts: Cohorts) -> NDArray[np.intp] | None:
    patients = cohorts.target_patients
    return None if patients is None else patients[cohorts.y_target.notna()]


def can_score(cohorts: Cohorts) -> bool:
    return _scored(cohorts, cohorts.y_target.to_frame()).may_be_shown


def role_table(cohorts: Cohorts) -> pd.DataFrame:
    return described.role_table(cohorts.source, cohorts.target)


def side_by_side(cohorts: Cohorts) -> pd.DataFrame:
    return described.side_by_side(cohorts.source, cohorts.target)


def plot_overlap(cohorts: Cohorts, random_state: int) -> tuple[Figure, float, float]:
    return described.plot_overlap(cohorts.source, cohorts.target, random_state)


def added_value(cohorts: Cohorts, random_state: int) -> pd.DataFrame:
    return described.added_value(cohorts.source, random_state)


def _look(method: str) -> dict[str, Any]:
    look = line(method.replace("Linear", "Logistic"))
    return look | {"linestyle": "--" if "moved" in method else "-"}


def plot_predictions(predictions: pd.DataFrame) -> Figure:
    figure, ax = plt.subplots(figsize=(7, 3))
    figures.draw_distributions(ax, predictions, _look)
    ax.legend()
    return figure


def plot_validation(
    cohorts: Cohorts, risks: pd.DataFrame, n_resamples: int, random_state: int
) -> Figure:
    scored = _scored(cohorts, risks)
    y, risks = scored.y, scored.predictions
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.8))
    figures.draw_calibration(left, y, risks, int(np.clip(len(y) // 30, 2, 10)), _look)
    figures.draw_decision_curve(
        *(right, y, risks, figures.likely_cutoffs(y, risks), _look),
        n_resamples=n_resamples,
        random_state=random_state,
        groups=scored_patients(cohorts),
    )
    left.set_title("Calibration")
    right.set_title("Decision curve")
    handles = right.get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(risks))
    return figure


def large_sites(cohorts: Cohorts) -> pd.Series:
    return study.large_sites(cohorts.source)


def compare(cohorts: Cohorts, sites: pd.Series, random_state: int) -> pd.DataFrame:
    return by_site.compare(cohorts.source, sites, random_state)


def plot_sites(found: pd.DataFrame) -> Figure:
    height = 1.4 + 0.28 * min(len(found), by_site.MOST_SITES)
    figure, axes = plt.subplots(1, 2, figsize=(7, height), sharey=True)
    for ax, measure in zip(axes, by_site.MEASURES, strict=True):
        by_site.draw_sites(ax, found, measure)
    return figure


def default_assumption(predicted: str, binary: bool) -> str:
    """Say what the default radius and direction assume, and what that cost on the benchmark."""
    scores = summary.load_results(BUNDLED / "book" / "results" / "real_sites")["scores"]
    cost = summary.against(scores, summary.NOTHING, summary.DRUM, summary.REGRESSION) - 1
    overall, health = (
        "{:+.1%} (95% interval {:+.1%} to {:+.1%})".format(summary.mean(c), *summary.interval(c))
        for c in (cost, cost.drop(index=list(summary.NOT_HEALTH)))
    )
    lower = "lower risks" if binary else "outcomes nearer zero (lower, if they are positive)"
    return (
        f"The column “prediction” gives {predicted}, and assumes {lower} at the target than the "
        "source would suggest. You gave no direction, rate or radius, and this is DRUM's default. "
        f"On our benchmark of {len(cost)} real transfers, its squared error differed from "
        f"regression's by {overall}, and on the health tables by {health}. "
        "The column “no_shift” assumes nothing about a difference between the sites."
    )


def _plain(message: Warning | str) -> str:
    return message if isinstance(message, str) else worded(message, flags=False)


_STYLE = """body {font: 16px/1.5 sans-serif; max-width: 52em; margin: 2em auto; padding: 0 1em}
img, svg {height: auto; max-width: 100%; margin-top: 1.5em}
table {border-collapse: collapse; font-size: 14px}
th, td {padding: .2em .7em; border-bottom: 1px solid #ddd; text-align: left}"""


class Document:
    """Keeps a copy of the text, tables, figures and warnings that its sections show."""

    def __init__(self, title: str) -> None:
        self.parts = [f"<title>{html.escape(title)}</title><h1>{html.escape(title)}</h1>"]
        self.warned: set[str] = set()
        self._warnings: list[str] = []
        self._opening = 1  # parts that stand above the warnings

    @contextmanager
    def opening(self) -> Iterator[None]:
        """Record the report's first lines, whenever they are known. All warnings follow them."""
        before = len(self.parts)
        with self.section():
            yield
        earlier, added = self.parts[self._opening : before], self.parts[before:]
        self.parts[self._opening :] = added + earlier
        self._opening += len(added)

    @contextmanager
    def section(self, heading: str | None = None, *, checked: bool = False) -> Iterator[None]:
        """Record what the block shows, under `heading`. Each warning is shown once, as text.

        `checked` says that the block reads only data that an earlier one has warned about.
        """
        with self._showing_warnings(checked), capture_output(False, False) as shown:
            yield
        self.parts += [f"<h2>{html.escape(heading)}</h2>"] if heading else []
        for output in shown.outputs:
            output.display()
            if image := output.data.get("image/png"):
                about = output.metadata["image/png"]
                self.parts.append(
                    f'<img alt="{html.escape(about["alt"])}" width="{about["width"]}" '
                    f'src="data:image/png;base64,{image}">'
                )
            self.parts.append(output.data.get("text/html", ""))

    @contextmanager
    def _showing_warnings(self, checked: bool) -> Iterator[None]:
        """Show the block's new warnings even if it fails, since they may say why."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            if checked:
                warnings.simplefilter("ignore", DataWarning)
            try:
                yield
            finally:
                for message in [_plain(warning.message) for warning in caught]:
                    if message not in self.warned:
                        self.warned.add(message)
                        self._warnings.append(f"<li>{html.escape(message)}</li>")
                        say(WARNING + message, tolerance=0.1)

    def save(self, path: Path) -> None:
        """Write the page, which needs no other file."""
        head = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style>'
        )
        listed = ["<h2>Warnings</h2><ul>", *self._warnings, "</ul>"] if self._warnings else []
        parts = [
            head,
            *self.parts[: self._opening],
            *listed,
            *self.parts[self._opening :],
            "</html>",
        ]
        with atomic_path(path) as scratch:
            scratch.write_text("\n".join(parts), encoding="utf-8")


keep_old_names(__name__)
