"""All that a fit learns: `Source` returns it, an estimator keeps it, and its file stores it."""

from dataclasses import dataclass, fields, replace
from typing import Any

from torch import Tensor

from drum_lib.inputs.converter import Converter
from drum_lib.inputs.outcomes import Labels
from drum_lib.nets.seeded_run import History
from drum_lib.stages.model import Model


class DRUMWarning(UserWarning):
    """The fit finished, but did not do all that was asked."""


@dataclass(frozen=True)
class Spread:
    """How far off a model may be at nine in ten new sites, in log odds or the outcome's units.

    `sites` counts the source's own that the `margin` was measured on. It is 0 for the benchmark's.
    """

    margin: float
    sites: int


@dataclass(frozen=True)
class Tilt:
    """The weights exp(`slopes`·a), on the draws of A that the `noise` gives.

    `gap` is the radius that they amount to. A typical patient has `effective_draws` left.
    """

    slopes: Tensor
    noise: Tensor
    gap: float
    effective_draws: float


@dataclass(frozen=True)
class Adaptation:
    """What `adapt` did and found.

    Attributes
    ----------
    tilt : Tilt or None
        The reweighting, if means of A were given.
    slope, intercepts
        A score s becomes slope * s + intercept, with an intercept for the interval's low end, the
        prediction and the high end. A score is the log odds, or a continuous prediction itself.
    mean, interval
        The mean prediction over the target, and the 90% interval for its mean outcome.
    mean_from_x, mean_from_a
        The mean as expected from X alone, and once reweighted.
    explained : float or None
        The share of the way from `mean_from_x` to a given mean that the reweighting goes. None
        without both, or if that way is no longer than chance.
    rows, labelled, mean_given
        How many rows and outcomes were used, and whether a `target_mean` was.
    sites : int
        How many of the source's sites the interval rests on. 0 stands for the benchmark's.
    """

    tilt: Tilt | None
    slope: float
    intercepts: tuple[float, ...]
    mean: float
    interval: tuple[float, float]
    mean_from_x: float
    mean_from_a: float | None
    explained: float | None
    rows: int
    labelled: int
    mean_given: bool
    sites: int


@dataclass(frozen=True)
class Fitted:
    """A fitted model, which holds no rows. `BaseDRUM` describes the attribute that shows each part.

    `labels` is None for a continuous outcome, and `spread` where the source gave too few sites.
    """

    converter: Converter
    labels: Labels | None
    seed: int
    blanks: dict[str, dict[Any, int]]
    history: dict[str, History]
    model: Model
    reference: float
    objective: float
    source_rows: int | None = None
    outcome_sd: float | None = None
    spread: Spread | None = None
    adaptation: Adaptation | None = None


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Gather the attributes of an estimator from release 0.1 or 0.2 into its `fitted_`."""
    if "model_" not in state:
        return state
    rest = dict(state)
    take = rest.pop
    encoders = take("x_encoder_"), take("a_encoder_")
    fitted = Fitted(
        converter=Converter(*encoders, take("_centre"), take("_spread"), "cpu"),
        labels=Labels(take("classes_"), take("event_")) if "classes_" in state else None,
        seed=take("_seed"),
        blanks=take("blanks_"),
        history=take("_history"),
        model=take("model_"),
        reference=take("reference_"),
        objective=take("objective_"),
    )
    return rest | {"fitted_": fitted}


def on_device(part: Any, device: str) -> Any:
    """Copy a model, or any part of one, with its tensors on `device`."""
    if isinstance(part, Tensor):
        return part.to(device)
    if not hasattr(part, "__dataclass_fields__"):
        return part
    return replace(part, **{f.name: on_device(getattr(part, f.name), device) for f in fields(part)})
