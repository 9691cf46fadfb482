"""Run in an old chapter's kernel, so that a stage which another release has fitted is not repeated.

The releases repeat one another's fits. Each function below depends on its arguments alone, so its
result is kept under a digest of them, for one test run. Any new arguments are computed as usual.
"""


def _keep_fits():
    import hashlib
    import io
    import os
    import pickle
    import sys
    from pathlib import Path
    from types import FunctionType

    import torch

    from drum_lib.nets import seeded_run, training
    from drum_lib.stages import binding, gap, generator, worst_case

    class ByValue(pickle.Pickler):
        def reducer_override(self, value):
            if isinstance(value, seeded_run.SeededRun):
                return tuple, ((value.seed, value.name, value.groups, value.source.get_state()),)
            if isinstance(value, torch.Tensor):
                return tuple, ((value.shape, str(value.dtype), value.numpy().tobytes()),)
            if not isinstance(value, FunctionType):
                return NotImplemented
            if not value.__module__.startswith(("drum_lib.stages.", "drum_hospital.fitting.")):
                raise pickle.PicklingError("Any other function may read or change variables.")
            held = [cell.cell_contents for cell in value.__closure__ or ()]
            return tuple, ((value.__module__, value.__code__.co_firstlineno, held),)

    def once(function, changed=None):
        """`changed` is the position of a generator that the function trains in place."""

        def kept(*given, **named):
            writer = ByValue(content := io.BytesIO())
            writer.fast = True  # Equal values give equal bytes, whether or not they are one object.
            try:
                writer.dump((function.__name__, given, named))
            except pickle.PicklingError:
                return function(*given, **named)
            path = Path(os.environ["DRUM_FITS"], hashlib.sha256(content.getvalue()).hexdigest())
            runs = (getattr(each, "run", each) for each in (*given, *named.values()))
            run = next(each for each in runs if isinstance(each, seeded_run.SeededRun))
            if not path.exists():
                before = dict(run.history)
                result = function(*given, **named)
                history = {k: v for k, v in run.history.items() if before.get(k) is not v}
                found = result, history, run.source.get_state(), changed and given[changed].net
                (scratch := path.with_suffix(f".{os.getpid()}")).write_bytes(pickle.dumps(found))
                scratch.replace(path)
                return result
            result, history, state, net = pickle.loads(path.read_bytes())
            run.history.update(history)
            run.source.set_state(state)
            if changed:
                given[changed].net = net
            return result

        for name, module in list(sys.modules.items()):
            if name.startswith("drum_lib.") and vars(module).get(function.__name__) is function:
                setattr(module, function.__name__, kept)

    once(training.regress)
    once(generator.fit_generator)
    once(worst_case.find_worst_case)
    once(gap.measure_gap)
    once(binding.binding_search, changed=2)


if __name__ == "__main__":
    _keep_fits()
