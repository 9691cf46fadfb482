"""The attributes that classes had in earlier releases. Importing this puts them back."""

from typing import Any

import pandas as pd

from drum_hospital.estimators import BaseDRUM
from drum_hospital.fitting.known_mean import match_mean
from drum_hospital.fitting.source import Source
from drum_hospital.inputs.checks import outcome_place
from drum_hospital.inputs.converter import Converter
from drum_hospital.released import gradients
from drum_lib.nets.energy import Space
from drum_lib.nets.network import Network
from drum_lib.stages.generator import Generator
from drum_lib.stages.model import Model


def outcome_name(y: pd.Series) -> str:
    return str(outcome_place(y))


def _match_mean(self: Model, data: Any, mean: float, run: Any, debias: bool) -> Any:
    return match_mean(self, data, mean, run, debias)


_ATTRIBUTES: dict[type, dict[str, Any]] = {
    Converter: {"inward": Converter.encode_outcome, "outward": Converter.decode_outcome},
    BaseDRUM: {"coding_": BaseDRUM.converter_},
    Source: {"coding": property(lambda source: source.converter)},
    Model: {"match_mean": _match_mean, "predict_given": lambda model, x, a: model.f(x, a)},
    Network: {"trace": gradients.trace_network},
    Generator: {"trace": gradients.trace_generator},
    Space: {"slope": gradients.slope},
}
for _kind, _old in _ATTRIBUTES.items():
    for _name, _value in _old.items():
        setattr(_kind, _name, _value)
