"""CPU time and peak memory of a fit, of adapting and of a report.

Each round times its own yardstick, so that a machine whose speed drifts changes the ratios less.
Words on the command line pick the rows whose names hold any of them.
"""

import statistics
import sys

from harness import engression_epochs, fit, measure, trial_adapt, trial_fit, trial_report

WORK = {
    "Setting I, converged": (fit, "converged"),
    "Setting I, released": (fit, "released"),
    "Setting I, paper": (fit, "paper"),
    "Trial, default fit": (trial_fit,),
    "Trial, adapt": (trial_adapt,),
    "Trial, drum-report": (trial_report,),
    "One column of 50 levels": (trial_fit, (50,)),
    "One column of 200 levels": (trial_fit, (200,)),
}

if __name__ == "__main__":
    results = {name: [] for name in WORK if any(word in name for word in sys.argv[1:] or [""])}
    for _ in range(3):
        unit = measure(engression_epochs)[0]
        for name, rounds in results.items():
            seconds, peak = measure(*WORK[name])
            rounds.append((seconds, seconds / unit, peak))
            print(f"{name}: {seconds:.1f} s, against a yardstick of {unit:.1f} s", flush=True)
    print("| Work | CPU seconds | Yardsticks (range) | Peak MB |")
    for name, rounds in results.items():
        times, costs, peaks = zip(*rounds, strict=True)
        seconds, cost = statistics.median(times), statistics.median(costs)
        spread = f"{cost:.2f} ({min(costs):.2f} to {max(costs):.2f})"
        print(f"| {name} | {seconds:.1f} | {spread} | {max(peaks):.0f} |")
