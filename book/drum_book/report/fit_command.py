"""The command ``drum-fit``: from the source's file to the one file that leaves its hospital."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from drum_book.report import terminal
from drum_book.report.messages import AFTER_THE_OUTCOME


def _parser() -> argparse.ArgumentParser:
    about = "Fit a model on SOURCE, and save it with no rows in it, for drum-predict."
    parser = argparse.ArgumentParser("drum-fit", description=about, epilog=AFTER_THE_OUTCOME)
    add, many = parser.add_argument, terminal.MANY
    add("source", type=Path, metavar="SOURCE", help="the source's file")
    add("--outcome", required=True, help="the outcome's column: two labels, or a quantity")
    add("--missing", **many, required=True, help="A: the columns that the target lacks")
    add("--shared", **many, help="X; the default is all the other columns")
    add("--site", help="the column of hospitals: five or more set the target's interval")
    add("--event", help='the label to predict; the default is 1, "yes", or that in the name')
    add("--text", **many, help="columns to read as categories although they hold numbers")
    add("--seed", type=int, default=0, help="seeds the fit (default: %(default)s)")
    add("--out", type=Path, default="source.drum", help="the model (default: %(default)s)")
    terminal.add_reading_flags(parser)
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    given = _parser().parse_args(arguments)
    # These load torch, which `--help` can do without.
    from drum_book.report.cohorts import head_count
    from drum_book.report.one_file import read_source
    from drum_book.report.outcomes import choose_event
    from drum_lib import DRUMClassifier, DRUMRegressor
    from drum_lib.adapting.description import source_of_spread

    with terminal.run("drum-fit", [given.source], [given.out]) as notes:
        options = terminal.reading_options(given) | {"text": terminal.names("text", given.text)}
        shared, missing = (
            terminal.names(role, vars(given)[role]) for role in ("shared", "missing")
        )
        roles = given.outcome, shared, missing, given.id_column, given.site
        tables = read_source(given.source, options, notes, *roles)
        y, estimator = tables["y"], DRUMRegressor(random_state=given.seed)
        if y.nunique() == 2:
            event = choose_event(y, given.event)
            estimator = DRUMClassifier(event=event, random_state=given.seed)
            predicted = f"the risk that {y.name} is {event}"
        elif given.event is None:
            predicted = y.name
        else:
            raise ValueError("`event` needs an outcome with two values.")
        model = estimator.fit_source(**tables).model()
        model.save(given.out)

    spread = model.fitted_.spread
    print(f"The model predicts {predicted}, from {head_count(len(y), tables['groups'])}.")
    print(f"A target needs the columns {', '.join(tables['X'])}.")
    print(f"It is taken to lack {', '.join(tables['A'])}.")
    print(f"Its interval will come from {source_of_spread(spread.sites if spread else 0)}.")
    print(f"Wrote {given.out}, which holds no rows.")


if __name__ == "__main__":
    main()
