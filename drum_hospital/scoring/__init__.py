"""Scoring predictions against outcomes.

`metrics` has the scores, `bootstrap` their intervals, and `linear` a plain regression to beat.
`scores` applies them to a target's patients, and to its subgroups.
"""
