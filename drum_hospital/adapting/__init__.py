"""What a target does with a fitted model, on its own. This is our extension of the paper.

Read `target`, which is an estimator's `adapt`. It takes these steps:

1. `own_fit` refuses a model that does not fit its own source.
2. `a_means` reads what is known of A's means, and `reweighting` matches them.
3. `averaging` gives each patient a score, from X and any measured A.
4. `known_outcomes` reads a rate or some outcomes, and `outcome_checks` tests them.
5. `level` moves the scores to them, by `recalibration`. `spread` and `own_sites` say how far a new
   site's rate may lie from the model's.

`use` holds later patients to the A that the calibration had. `description` puts the result in
words, and `ranking` says which column of A is worth measuring.
"""
