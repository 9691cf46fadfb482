"""A user's own parts, put in the stages' units and checked. The stages take them as arguments.

Stage 1 may be a torch `function` or a `learner`. `trials` says how well the search can follow
either. `distance` takes the norm's place, and `predictor` reads a reference or a rival.
`assembly` puts them in the chain.
"""
