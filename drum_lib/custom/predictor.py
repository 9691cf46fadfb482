"""A user's predictor, as a reference or as the one whose worst case is wanted."""

from typing import Any

from drum_lib.arguments import require
from drum_lib.arrays import Array, matrix
from drum_lib.messages import Argument, InputError


def predictions(predictor: Any, X: Array, name: str) -> Array:
    """Call the argument `name` on the rows `X`, and check that it gave a number for each."""
    require(callable(predictor), name, predictor, "a function of X, such as a model's predict")
    found = predictor(X.copy())
    try:
        values = matrix(found, "its result", columns=1)[:, 0]
        if len(values) != len(X):
            raise InputError(f"its result has {len(values)}.")
    except InputError as error:
        cause = str(error).partition(". ")[0].removesuffix(".")
        wanted = f" must return one finite number for each of {len(X)} rows"
        raise InputError(Argument(name), f"{wanted}, but {cause}.") from error
    return values
