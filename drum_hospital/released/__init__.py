"""All that exists only for an earlier release, of any of the three packages.

Nothing here needs to be read to understand the method or the tool. `paths` says where each old
module and name is now, and `forwarding` makes them work. `attributes` gives classes their old
attributes, `gradients` holds the old functions that returned gradients, and `stored` brings old
files and pickles up to date. `book` is what only old chapters use.
"""
