"""The page that says whether a target may use a model.

`contents` lists its sections, each a list of `blocks`. `answer` writes the first screen.
`validation` scores the risks, `scenarios` describes the worst case, and `cohorts` and `sites`
describe the data. `figures` draws, and `page` turns it all into one HTML file.
"""
