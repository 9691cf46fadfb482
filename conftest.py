"""Settings for pytest, in the repository and in any folder that drum-book writes."""

import os

from nbval.plugin import IPyNbCell

from drum_book.pages.steady import differences

# A chapter is run from its .ipynb. Looking for doctests in its .py would run it again.
collect_ignore_glob = ["notebooks/*.py", "_build"]

# Tests run a process a core. Kernels inherit these, and a value set by the caller wins.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


def compare_outputs(self, test, ref, skip_compare=None):
    self.comparison_traceback = differences(ref, test)
    return not self.comparison_traceback


def runtest(self, run=IPyNbCell.runtest):
    self.cell.execution_count = 0  # nbval compares nothing in a cell whose outputs were cleared
    run(self)


IPyNbCell.compare_outputs = compare_outputs
IPyNbCell.runtest = runtest
