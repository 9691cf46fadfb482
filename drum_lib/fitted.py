"""All that a fit learns: `Source` returns it, an estimator keeps it, and its file stores it."""

from dataclasses import dataclass, fields, replace
from typing import Any

from torch import Tensor

from drum_lib.inputs.converter import Converter
from drum_lib.inputs.outcomes import Labels
from drum_lib.nets.seeded_run import History
from drum_lib.stages.model import Model


@dataclass(frozen=True)
class Fitted:
    """A fitted model, which holds no rows. `BaseDRUM` describes the attribute that shows each part.

    `labels` is None for a continuous outcome.
    """

    converter: Converter
    labels: Labels | None
    seed: int
    blanks: dict[str, dict[Any, int]]
    history: dict[str, History]
    model: Model
    reference: float
    objective: float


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
