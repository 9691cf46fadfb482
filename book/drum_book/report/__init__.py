"""A user's own files, and the three commands for them.

`roles`, `outcomes` and `cohorts` turn two files into a fit's arguments, and `one_file` does so for
either alone. `user_files` writes the results. `scores`, `advice` and `cohort_report` say what came
out, in a `document`. `command` is drum-report, beside `fit_command` and `predict_command`; they
share `terminal` and `messages`.
"""
