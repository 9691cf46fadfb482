"""The page that says whether a target may use a model.

`contents` lists its sections, each a list of `blocks`. `answer` writes the first screen, from the
`evidence` and with the commands of `run`. `validation` and `subgroups` score the risks, `scenarios`
describes the worst case, `cohorts` and `sites` describe the data, and `record` says what was
checked. `figures` draws, and `page` turns it all into one HTML file.
"""
