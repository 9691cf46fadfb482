"""From a hospital's files to its patients' risks, and a report. The method is in `drum_lib`.

A target's file passes each step once:

1. `tables` parses it into cells.
2. `roles` says what each column is for, and `reading` types those in use, to make a `Cohort`.
3. `risks` adapts the source's model to that cohort, and predicts.
4. `scoring` compares the risks with any outcomes, and `report` puts all this on a page.
5. `writing` writes a row for each of the file's.

`commands` and the notebook `your_data` gather the `options`, and call these. This file imports
nothing, so that a command's `--help` need not load torch.
"""
