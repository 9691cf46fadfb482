"""The command ``drum-predict``: from a model and the target's file to each patient's risk."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from drum_hospital.commands import flags


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "drum-predict",
        description="Adapt MODEL to the patients of TARGET, and write each one's risk.",
        epilog="A model that is adapted already is used as it is, unless you say more of the site.",
    )
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="a file from drum-fit, drum-report or --save")
    add("target", type=Path, metavar="TARGET", help="the target's file")
    flags.add(parser, flags.KNOWLEDGE)
    add("--outcome", help="a column of outcomes to recalibrate on, blank where unknown")
    formats = "as .csv, .csv.gz, .tsv, .xlsx or .parquet (default: %(default)s)"
    add("--out", type=Path, default="risks.csv", help=f"the risks, {formats}")
    add("--save", type=Path, help="where to keep the adapted model, for later patients")
    flags.add(parser.add_argument_group("reading the file"), flags.READING)
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    given = _parser().parse_args(flags.as_typed(arguments))
    from drum_hospital import reading, risks, summary, writing
    from drum_hospital.commands import terminal
    from drum_hospital.estimators import load
    from drum_hospital.options import Options

    inputs, outputs = [given.model, given.target], [p for p in (given.save, given.out) if p]
    with terminal.run("drum-predict", inputs, outputs):
        writing.check_outputs(outputs, inputs)
        writing.check_format(given.out)
        model, options = load(given.model), Options.checked(**flags.options(given))
        target = reading.read_target(given.target, model, options)
        found = risks.predict(model, target, options, recalibrate=options.outcome is not None)
        if given.save:
            found.model.save(given.save)
        writing.write_rows(given.out, target.ids, found.table.join(found.flags))

    print(*summary.lines(found, target), sep="\n")
    print(f"Wrote {' and '.join(map(str, outputs))}.")


if __name__ == "__main__":
    main()
