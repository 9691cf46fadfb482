"""The method, on tensors. Nothing here knows of tables.

Read the paper's stages in order: `outcome` (stage 1), `generator` (2a), `worst_case` (2b, made of
`objective`, `gap` and `search`), `prediction` (3), then `density_ratio` and `correction`. `model`
chains them.

The rest is ours. `binding` is the default search, which draws its batches from `search_rows` and
stops when `progress` says so. `known_mean` finds the radius for a given mean, `together` runs
several searches as one, and `extremes` bounds what a generator may draw. `conditional` draws A
given the part of it that was measured, and keeps to the categories' `exclusions`.
"""
