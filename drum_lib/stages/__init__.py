"""The method, on tensors. `drum_lib/__init__.py` says which file holds which part of the paper."""
