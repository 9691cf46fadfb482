"""What a target does with a fitted model, on its own. This is our extension of the paper.

Read `target`, which is an estimator's `adapt`. It uses `a_means` to read what is known of A,
`reweighting` to match it, `recalibration` for a rate or some outcomes, and `spread` for how far
a new site's rate may lie from the model's. `description` puts the result in words.
"""
