"""Run in an old chapter's kernel, so that a search which another release has made is not repeated.

Most of an old chapter's time goes on searches, and the releases repeat one another's. A search
depends on its arguments alone, so its result is kept under a digest of them, for one test run.
"""


def _keep_searches():
    import hashlib
    import io
    import os
    import pickle
    import sys
    from pathlib import Path
    from types import FunctionType

    import torch

    from drum_lib.stages import binding

    search, folder = binding.binding_search, os.environ["DRUM_SEARCHES"]

    class ByValue(pickle.Pickler):
        def reducer_override(self, value):
            if isinstance(value, torch.Generator):
                value = value.get_state()
            if isinstance(value, torch.Tensor):
                return tuple, ((value.shape, str(value.dtype), value.numpy().tobytes()),)
            if not isinstance(value, FunctionType):
                return NotImplemented
            if not value.__module__.startswith("drum_"):
                raise pickle.PicklingError("A chapter's own function may read its variables.")
            held = [cell.cell_contents for cell in value.__closure__ or ()]
            return tuple, ((value.__module__, value.__code__.co_firstlineno, held),)

    def once(problem, ball, worst, *rest):
        writer = ByValue(content := io.BytesIO())
        writer.fast = True  # Equal values give equal bytes, whether or not they are one object.
        try:
            writer.dump((problem, ball, worst, rest))
        except pickle.PicklingError:
            return search(problem, ball, worst, *rest)
        path, run = Path(folder, hashlib.sha256(content.getvalue()).hexdigest()), problem.run
        if not path.exists():
            converged = search(problem, ball, worst, *rest)
            found = converged, worst.net, run.history[run.name], run.source.get_state()
            (scratch := path.with_suffix(f".{os.getpid()}")).write_bytes(pickle.dumps(found))
            scratch.replace(path)
        converged, worst.net, run.history[run.name], state = pickle.loads(path.read_bytes())
        worst.net = worst.net.select(list(range(len(worst.net))))
        run.source.set_state(state)
        return converged

    for module in (binding, sys.modules["drum_lib.stages.worst_case"]):
        module.binding_search = once


if __name__ == "__main__":
    _keep_searches()
