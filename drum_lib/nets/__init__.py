"""What the stages are made of.

Read `seeded_run` (the random streams of one fit), `network` (the one kind of network), `training`
(the one loop), `energy` (the score and its gradient), then `linear` (the models that the networks
start from). `soap` is the optimiser of our search.
"""
