"""Scoring predictions against outcomes.

`metrics` has the scores, `bootstrap` their intervals, and `linear` a plain regression to beat.
`scores` applies them to a target's patients, `subgroups` divides those, and `held_out` keeps each
one's outcome out of the model that scores them. `margins` says what an interval has shown.
"""
