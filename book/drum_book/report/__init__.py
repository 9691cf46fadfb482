"""The report on a user's two files.

`roles`, `outcomes` and `cohorts` turn the files into a fit's arguments, and `user_files` fits.
`scores`, `advice` and `cohort_report` say what came out, in a `document`. `command` is drum-report,
and `messages` is what it prints.
"""
