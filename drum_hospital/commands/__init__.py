"""The commands drum-fit, drum-predict and drum-report. They share `flags` and `terminal`.

Each imports the rest of the package only once its flags are parsed, so that `--help` is quick.
"""
