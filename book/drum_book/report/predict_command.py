"""The command ``drum-predict``: from a model and the target's file to each patient's risk."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from drum_book.report import terminal


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "drum-predict",
        description="Adapt MODEL to the patients of TARGET, and write each one's risk.",
        epilog="A model that is adapted already is used as it is, unless you say more of the site.",
    )
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="a file from drum-fit, drum-report or --save")
    add("target", type=Path, metavar="TARGET", help="the target's file")
    add("--target-mean", type=float, help="the target's known event rate, or mean outcome")
    add("--a-means", **terminal.MANY, help="known means of A, such as lactate=3.1 rhythm:VF=0.2")
    add("--outcome", help="a column of outcomes to recalibrate on, blank where unknown")
    add("--out", type=Path, default="risks.csv", help="the risks (default: %(default)s)")
    add("--save", type=Path, help="where to keep the adapted model, for later patients")
    terminal.add_reading_flags(parser)
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    given = _parser().parse_args(arguments)
    # These load torch, which `--help` can do without.
    from drum_book.report.one_file import read_target
    from drum_book.report.user_files import known_means, risk_columns, write_rows
    from drum_lib import load

    outputs = [path for path in (given.save, given.out) if path]
    with terminal.run("drum-predict", [given.model, given.target], outputs) as notes:
        model, options = load(given.model), terminal.reading_options(given)
        a_names = [column.name for column in model.a_encoder_.columns]
        a_means = known_means(terminal.words(given.a_means), a_names)
        ids, X, y = read_target(
            given.target, options, notes, model.x_encoder_, given.outcome, given.id_column
        )
        adapted = hasattr(model, "adaptation_")
        as_it_is = adapted and not (a_means or given.outcome) and given.target_mean is None
        if not as_it_is:
            model = model.adapt(X, target_mean=given.target_mean, a_means=a_means, y=y)
            notes += ["The model's earlier adaptation is set aside."] * adapted
        risks = risk_columns(model, X)
        if given.save:
            model.save(given.save)
        write_rows(given.out, ids, risks)

    if labels := model.fitted_.labels:
        print(f"The risk is that of the outcome {labels.event}.")
    if as_it_is:
        print("These rows average {:.3g} ({:.3g} to {:.3g}).".format(*risks.mean()))
        print(f"The model was adapted earlier, on {model.adaptation_.rows:,} rows. For those:")
    print(model.describe())
    if blank := model.x_encoder_.count_blanks(X, "X_target"):
        counts = ", ".join(f"{count:,} in {name}" for name, count in blank.items())
        print(f"Blank cells are filled in as at the source: {counts}.")
    print(f"Wrote {' and '.join(map(str, outputs))}.")


if __name__ == "__main__":
    main()
