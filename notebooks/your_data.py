# %% [markdown]
# (your_data)=
# # Your own data
#
# You have two spreadsheets. The **source** has the outcome and every covariate. The **target** is
# the site that needs predictions, and it lacks some of those covariates. This notebook fits DRUM
# to the pair and reports on the result:
#
# ```bash
# drum-report a.csv b.csv --outcome died --out-dir out
# ```
#
# It prints every warning. Each of its parameters is a flag, and `--help` lists them. papermill
# runs it too, but turns a value that looks like a number into one, unless you pass it with `-r`
# in place of `-p`. If the two files cannot be on one machine, see {ref}`at_the_target`.
#
# | In `out_dir` | Holds |
# |---|---|
# | `predictions.csv` | every target row, in order: its identifier (or row number), then the columns below |
# | `model.drum` | the fitted model, for `drum_lib.load` |
# | `report.html` | the results below, as one page that opens in a browser |
#
# | Column | Meaning |
# |---|---|
# | **`risk`** | **The one to use.** The source's model, {ref}`adapted <at_the_target>` to what you said of the target. |
# | `risk_low`, `risk_high` | The same, if the target's rate is at either end of its 90% interval. |
# | `prediction` | DRUM's worst case, under the radius and the direction in force. |
# | `no_shift` | DRUM's answer if $A$ follows the source's law. |
# | `low`, `high` | Two scenarios for the site: the laws of $A$ within the radius that give it the lowest and the highest mean. They are not a patient's bounds, and `prediction` can lie outside them. |
#
# The model and the report are made to be sent to another site: see {ref}`what they hold <tables-privacy>`.
#
# If you know the target's overall event rate, add `--target-mean 0.12`. If you know its means of some of $A$, add
# `--a-means lactate=3.1 rhythm:VF=0.2`. If the source has several hospitals, add `--site hospital`: that tests DRUM's
# assumption on them, and five or more set the interval.
# [Reading files](../book/tables.md) lists the files accepted. With no files given, the notebook
# runs on the synthetic stand-in cohorts.
#
# This workflow is our extension of the paper. Validate a model at your site before any clinical use.

# %% tags=["parameters"]
source = None  # the source's file; None is the stand-in
target = None  # the target's file; None is the stand-in
outcome = None  # the outcome's column: two labels, or a quantity
out_dir = None  # for the results; None is "out", or nothing for the stand-in
shared = None  # X, as a list or "a,b"; None is the columns in both files
missing = None  # A; None is the columns in the source alone
id_column = None  # the column that identifies a patient
site = None  # the source's column of hospitals, to compare them and set the interval
event = None  # the label to predict; None is 1, "yes", or the one that the column is named for
delta = None  # the radius; None is the estimator's default
reference = None  # where the worst case points: a number or "mean"; None is 0
ball = "source"  # the site over whose patients the radius is held: "source" or "target"
target_mean = None  # the target's known rate; replaces delta and reference
a_means = None  # known means of A at the target, by column or column:category
deltas = [0, 0.003, 0.01, 0.03, 0.1]  # the radii of the path
encoding = None  # the code page of a file that is not Unicode, such as cp1252
decimal = None  # "." or ",", if a file leaves it open
sheet = None  # the sheet to read, or [source's, target's]
header_row = None  # the row of column names, or [source's, target's]
text = None  # columns to read as categories although they hold numbers
blank = None  # codes for unknown, such as UNK,999 or, by column, "{hr: [-1]}"
n_resamples = 1000  # bootstrap resamples behind each interval
seed = 0  # seeds the fits and the bootstrap

# %% tags=["hide-input"]
import tempfile
import warnings

import pandas as pd

from drum_book.pages import parameters as check
from drum_book.pages.notebook import exact, say, show_figure, show_table, start, trained
from drum_book.pages.paths import book_path
from drum_book.real_sites.summary import ADAPT
from drum_book.report import advice, cohort_report, user_files
from drum_book.report import scores as scoring
from drum_book.report.cohorts import head_count, read_cohorts
from drum_book.report.document import Document
from drum_book.report.messages import AFTER_THE_OUTCOME
from drum_book.report.outcomes import choose_event
from drum_book.validation.bootstrap import FEW_EVENTS, rarer_outcome
from drum_book.validation.linear import predict_linear
from drum_book.validation.radius_figures import plot_path, plot_shifts
from drum_lib import DRUMClassifier, DRUMRegressor
from drum_lib.inputs import checks
from drum_lib.radius import describe_delta, path_and_range

start()
if default_run := source is None and target is None:
    source, target = (book_path("data_stubs", name) for name in ("us_roc.csv", "singapore.csv"))
    outcome, id_column = outcome or "good_outcome", id_column or "id"
else:
    source = user_files.input_file("source", source)
    target = user_files.input_file("target", target)
synthetic = user_files.is_stand_in(source) or user_files.is_stand_in(target)

settings = {"random_state": seed}
if delta is not None:
    settings["delta"] = check.number("delta", delta, low=0)
if reference is not None:
    settings["reference"] = "mean" if reference == "mean" else check.number("reference", reference)
if target_mean is not None and len(settings) > 1:
    raise ValueError("Give `target_mean`, or `delta` and `reference`, but not both.")
settings["ball"] = check.choice("ball", ball, ("source", "target"))
deltas = sorted(check.listed("deltas", deltas, check.number, low=0))
n_resamples = check.whole("n_resamples", n_resamples, 10, 100_000)
options = user_files.per_file(
    encoding=encoding, decimal=decimal, sheet=sheet, header_row=header_row
)
meanings = {"text": check.listed("text", text, empty=True), "blank": user_files.blank_codes(blank)}

cohorts = read_cohorts(
    source,
    target,
    check.text("outcome", outcome),
    check.listed("shared", shared, empty=True),
    check.listed("missing", missing, empty=True),
    None if id_column is None else check.text("id_column", id_column),
    [option | meanings for option in options],
    None if site is None else check.text("site", site),
).numbered()
checks.tables(cohorts.X, cohorts.y, cohorts.A, cohorts.X_target, debias=True)
if cohorts.binary:
    event = settings["event"] = choose_event(cohorts.y, event)
elif event is not None:
    raise ValueError("The parameter `event` needs an outcome with two values.")
coded = cohorts.coded(event)
a_means = user_files.known_means(a_means, list(cohorts.A))
hospitals = None if site is None else advice.large_sites(cohorts)
if target_mean is not None:
    target_mean = check.number(
        "target_mean", target_mean, coded.y.min(), coded.y.max(), strict=True
    )

scratch = tempfile.TemporaryDirectory() if default_run and out_dir is None else None
if out_dir is None:
    out_dir = scratch.name if scratch else "out"
predictions_file, model_file, report_file = user_files.output_files(out_dir, [source, target])
report = Document(f"DRUM from {source.name} to {target.name}")

# %% [markdown]
# ## The columns
#
# Columns in both files are the shared covariates $X$. Those in the source alone are $A$. Check the
# roles before you read on.

# %% tags=["hide-input"]
with report.section("The columns"):
    show_table(
        cohort_report.role_table(cohorts),
        "The role of each column. A blank covariate takes the source's median or commonest category, except in a checkbox.",
        synthetic=synthetic,
    )
    say(AFTER_THE_OUTCOME)
    for message in cohorts.warnings:
        warnings.warn(message, stacklevel=1)

# %% [markdown]
# ## The cohorts side by side
#
# DRUM can follow a change in $X$, but only where the source has patients like the target's.

# %% tags=["hide-input"]
with report.section("The cohorts side by side", checked=True):
    figure, separation, beyond = cohort_report.plot_overlap(cohorts, seed)
    show_table(
        cohort_report.side_by_side(cohorts),
        "The shared covariates: mean (SD), or share, unless too few patients stand behind it. A difference of several SD suggests other units or coding.",
        synthetic=synthetic,
        fmt="+.2f",
    )
    show_figure(
        figure,
        "Overlap: how well boosted trees tell the sites apart. Target patients to the right of the source's have few counterparts.",
        "Histograms, for the source and the target, of the probability of belonging to the target.",
        synthetic=synthetic,
    )
    say(
        f"X separates the sites with an AUROC of {separation:.2f}, where 0.5 is no difference. "
        f"Of the target's patients, {beyond:.0%} lie beyond the source's 99th percentile on this scale."
    )

# %% [markdown]
# ## How much does A add?
#
# DRUM guards against a change in $A$. If $A$ says little about the outcome, there is little to guard
# against, and DRUM cannot explain a difference between the sites.

# %% tags=["hide-input"]
with report.section("How much does A add?", checked=True):
    rival = "Logistic" if cohorts.binary else "Linear"
    added = cohort_report.added_value(coded, seed)
    caption = f"{rival} regression at the source, by five-fold cross-validation."
    show_table(added, caption, synthetic=synthetic)
    without, within = added.iloc[:, 0]
    say(f"Adding A changes the {added.columns[0]} by {within - without:+.3f}.")
    if within > 0.98:
        warnings.warn(f"X and A together fit almost perfectly. {AFTER_THE_OUTCOME}", stacklevel=1)

# %% [markdown]
# ## The source's own sites
#
# Given `site`, each of the source's hospitals is held out in turn and treated as a target whose $A$ and outcomes are
# known. That measures the radius that such a target needs, and tests whether $A$ explains its outcomes.
# Hospitals of under 20 patients are not shown. {ref}`real_sites` has examples.

# %% tags=["hide-input"]
if hospitals is None:
    say("This run names no site column, so no sites are compared.")
else:
    with report.section("The source's own sites", checked=True):
        if unknown := hospitals.isna().sum():
            say(f"The site is blank in {unknown:,} rows, which take no part in this comparison.")
        compared = advice.compare(coded, hospitals, seed)
        say(advice.suggestion(compared))
        say(advice.assumption(compared))
        show_figure(
            advice.plot_sites(compared),
            "Each site against the others, with 95% intervals. DRUM assumes that the right-hand differences are zero.",
            "For each site, the gap in A and the part of its mean outcome that X and A do not explain.",
            synthetic=synthetic,
        )
        caption = "Each site's mean outcome and gap, with 95% intervals."
        show_table(advice.site_table(compared), caption, synthetic=synthetic)

# %% [markdown]
# ## The answer
#
# The target's outcomes, if its file has any, take no part in this step.

# %%
X, y, A, X_target = cohorts.X, cohorts.y, cohorts.A, cohorts.X_target
model = (DRUMClassifier if cohorts.binary else DRUMRegressor)(**settings)
with report.section():
    fitted = model.fit_source(X, y, A=A, groups=cohorts.patients, site=cohorts.site)
    no_shift = fitted.solve(X_target, delta=0, debias=False)
    adapted = no_shift.adapt(X_target, target_mean=target_mean, a_means=a_means)
    risks = user_files.risk_columns(adapted, X_target)

# %% tags=["hide-input"]
with report.opening():
    predicted = f"the risk that {cohorts.y.name} is {event}" if cohorts.binary else cohorts.y.name
    answer, *basis = adapted.describe().splitlines()
    say(
        f"{'Synthetic data. ' if synthetic else ''}Use the column “risk”, which gives {predicted}. {answer}",
        tolerance=0.01,
    )
    say(" ".join(basis), tolerance=0.01)
    if target_mean is None:
        say(
            "The columns “risk_low” and “risk_high” are each patient's value at the interval's two ends. "
            "A site that differs more than those did, as one abroad may, can lie outside. "
            "To narrow it, pass the target's rate as target_mean, or give model.drum and some outcomes to drum-predict."
        )
    say(
        f"The source, {source.name}, has {head_count(len(X), cohorts.patients)}, whose outcome averages "
        f"{coded.y.mean():.3g}. The target, {target.name}, has {head_count(len(X_target), cohorts.target_patients)}."
    )

# %% [markdown]
# ## The worst case
#
# The paper's method asks another question: what if $A$ differs at the target, in the least favourable way?

# %% tags=["hide-input"]
with report.section("The worst case"):
    try:
        model, matched = fitted.solve(X_target, target_mean=target_mean), target_mean is not None
    except ValueError as error:
        if "No radius reaches" not in str(error):
            raise
        warnings.warn(
            f"{error} So “prediction” ignores that mean, and “risk” meets it.", stacklevel=1
        )
        model, matched = fitted.solve(X_target), False
with report.section(checked=True):
    predictions = pd.DataFrame({"DRUM": model.predict_mean(X_target), ADAPT: risks["risk"]})
    path, others = path_and_range(model, X, X_target, [d for d in deltas if d != model.delta_])
    path += [model.plug_in()] * (model.delta_ in deltas)
    others.insert(0, "no_shift", no_shift.predict_mean(X_target))

    if (delta, reference, target_mean, model.ball) == (None, None, None, "source"):
        say(advice.default_assumption(predicted, cohorts.binary))
    means = {rival: None} | (
        {} if target_mean is None else {f"{rival}, intercept moved": target_mean}
    )
    for name, mean in means.items():
        predictions[name] = predict_linear(coded.X, coded.y, coded.X_target, coded.binary, mean)
    still, low, high = others.mean()
    origin = f", the smallest that gives a mean of {target_mean:g}" if matched else ""
    say(
        f"The radius is δ = {model.delta_:.3g}{origin}. That is {describe_delta(model, cohorts.X)}. "
        f"The worst case pulls predictions toward {model.reference_:.3g}, and reached a gap of {model.energy_gap_:.3g}.",
        tolerance=0.01,
    )
    say(
        f"DRUM's mean prediction on the target is {predictions['DRUM'].mean():.3g}. "
        f"That of {rival.lower()} regression on X is {predictions[rival].mean():.3g}. "
        f"With no shift, DRUM's is {still:.3g}. "
        f"Before the bias correction, this radius allows a mean from {low:.3g} to {high:.3g}. "
        "The columns “low” and “high” are those two scenarios for the site, and not a patient's bounds.",
        tolerance=0.01,
    )
    show_figure(
        cohort_report.plot_predictions(predictions),
        f"The distribution of predictions over the target. DRUM is the column “prediction”, and {ADAPT} is “risk”.",
        "Histograms of the predictions of DRUM and of regression on the shared covariates.",
        synthetic=synthetic,
    )
    show_figure(
        plot_shifts(model, cohorts.X_target),
        "How the worst case moved A. Ask whether your target could differ from the source in this way.",
        "A bar for each part of A, showing how far the worst case moved its mean.",
        synthetic=synthetic,
    )

# %% [markdown]
# ## How much does the radius matter?
#
# Nothing in the target's $X$ can reveal the right radius. If your decision would change along this
# path, find out the target's event rate: see [Choosing the radius](choosing_delta.ipynb).

# %% tags=["hide-input"]
with report.section("How much does the radius matter?", checked=True):
    show_figure(
        plot_path(path, cohorts.X_target),
        "Predictions on the target as the radius grows, before the bias correction. At δ = 0, A follows the source's law.",
        "The target's predictions against the radius.",
        synthetic=synthetic,
    )

# %% [markdown]
# ## Scores on the target
#
# This is the only use of the target's outcomes: no column was fitted or adapted with them. If you pick a radius by these scores, or take
# `target_mean` from these same patients, the scores flatter the model.

# %% tags=["hide-input"]
with report.section("Scores on the target"):
    observed = coded.y_target.dropna()
    if not scoring.can_score(coded):
        scores = None
        say("Nothing is scored, because the target's outcomes are absent, too few or all the same.")
    else:
        scores = scoring.score(coded, predictions, n_resamples, seed, against=ADAPT)
        patients = scoring.scored_patients(coded)
        fewest = rarer_outcome(observed, patients) if coded.binary else len(observed)
        too_few = coded.binary and fewest < FEW_EVENTS
        say(
            f"The outcome is known for {head_count(len(observed), patients)} of the target, and averages {observed.mean():.3g}."
        )
        low, high = adapted.mean_interval_
        if target_mean is None and not too_few and not low <= observed.mean() <= high:
            with_them = "Recalibrate on these outcomes before you use it: give model.drum and --outcome to drum-predict."
            warnings.warn(
                f"The target's known outcomes lie outside the interval of “risk”. {with_them}",
                stacklevel=1,
            )
        ideals = " A lower Brier score and a higher AUROC are better. Ideally observed / expected is 1, the intercept 0 and the slope 1."
        show_table(
            scoring.with_intervals(scores),
            (
                "Scores."
                if too_few
                else "Scores with 95% intervals, which hold the fitted models fixed."
            )
            + ideals * coded.binary,
            synthetic=synthetic,
            tolerance=0.05,
        )
        error = "Brier score" if coded.binary else "squared error"
        for name in () if too_few else ("DRUM", *means):
            other = f"{rival.lower()} regression{' with its intercept moved' * (name != rival)}"
            say(
                f"On a paired comparison, the adapted model's {error} is {scoring.standing(scores, name)} "
                f"that of {'the worst case' if name == 'DRUM' else other}."
            )
        if too_few:
            say(
                f"No intervals are given, and the methods are not compared: only {fewest} of the target's patients had the rarer outcome. "
                f"With fewer than {FEW_EVENTS}, a 95% interval can miss the truth more often than it claims."
            )
        elif coded.binary:
            show_figure(
                cohort_report.plot_validation(coded, predictions, n_resamples, seed),
                "Left: a calibrated model follows the diagonal. Right: the highest curve is the most useful at that cut-off. Bars and bands are 95% intervals.",
                "Calibration curves and decision curves of DRUM and logistic regression.",
                synthetic=synthetic,
            )
            if fewest < 100:
                say(
                    f"The rarer outcome occurs in only {fewest} patients, so these scores are imprecise."
                )

# %% [markdown]
# ## The files
#
# A site that uses the model needs only `model.drum` and its own $X$. With no further flags, this gives the column
# `risk` of a report that knew nothing of the target:
#
# ```bash
# drum-predict out/model.drum new_patients.csv
# ```
#
# In Python, `load("out/model.drum").predict_mean(X)` gives the column `prediction`.

# %% tags=["hide-input"]
columns = pd.concat([others, risks], axis=1)
user_files.write_predictions(predictions_file, cohorts.ids, predictions["DRUM"], columns)
model.save(model_file)
report.save(report_file)
if scratch:
    scratch.cleanup()
    say("This run on the stand-in cohorts kept no files. Set out_dir to keep them.")
else:
    say(f"Wrote {predictions_file}, {model_file} and {report_file}.")

# %% tags=["remove-cell"]
exact("your_data_roles", str(cohorts.roles))
trained("your_data_mean", predictions["DRUM"].mean(), ".3f", tolerance=0.01)
if scores is not None:
    trained("your_data_error", scores["estimate"].iloc[0], ".4f", tolerance=0.002)
