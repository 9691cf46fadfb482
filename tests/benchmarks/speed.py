"""Time and peak memory of one bias-corrected fit on Setting I, for each recipe.

Each round times its own yardstick, so that a machine whose speed drifts changes the ratios less.
"""

import statistics

from harness import engression_epochs, fit, measure

if __name__ == "__main__":
    results = {"converged": [], "released": [], "paper": []}
    for _ in range(3):
        unit = measure(engression_epochs)[0]
        for recipe, rounds in results.items():
            seconds, peak = measure(fit, recipe)
            rounds.append((seconds, seconds / unit, peak))
            print(f"{recipe}: {seconds:.1f} s, against a yardstick of {unit:.1f} s", flush=True)
    print("| Recipe | Seconds | Yardsticks (range) | Peak MB |")
    for recipe, rounds in results.items():
        times, costs, peaks = zip(*rounds, strict=True)
        seconds, cost = statistics.median(times), statistics.median(costs)
        spread = f"{cost:.2f} ({min(costs):.2f} to {max(costs):.2f})"
        print(f"| {recipe} | {seconds:.1f} | {spread} | {max(peaks):.0f} |")
