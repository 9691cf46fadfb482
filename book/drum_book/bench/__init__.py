"""Anyone's method on anyone's design, beside the book's controls.

Start with `comparing`. `methods` says what a method is, and holds the paper's and ours. A design
is a `Testbed`: `simulation` scores one whose truth is known, `mechanism` builds one from a user's
laws, and `real` holds the real transfers. `summary` and `figures` read the table that results.
"""

from drum_book.bench.comparing import MethodWarning, compare
from drum_book.bench.figures import plot_errors
from drum_book.bench.mechanism import Mechanism
from drum_book.bench.real import transfers
from drum_book.bench.summary import summarise

__all__ = ["Mechanism", "MethodWarning", "compare", "plot_errors", "summarise", "transfers"]
