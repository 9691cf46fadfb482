"""The model against a site's present score, on the patients who have both."""

from dataclasses import dataclass, replace

import pandas as pd

from drum_hospital.scoring.scores import Scored

OURS, THEIRS = "ours", "theirs"


@dataclass(frozen=True)
class Comparison:
    """The `scores` of `OURS` and `THEIRS` on the `scored` rows, with differences from `THEIRS`.

    A present score that is not a risk is `only_ranked`, and so has just an AUROC.
    """

    name: str
    scored: Scored
    scores: pd.DataFrame
    only_ranked: bool

    @property
    def difference(self) -> pd.Series:
        """The row of `OURS` for the first score: the squared error, or else the AUROC."""
        return self.scores[self.scores["method"] == OURS].iloc[0]

    @property
    def standing(self) -> str:
        """Say how the model compares with the present score."""
        low, high = self.difference[["difference_low", "difference_high"]]
        if not (low > 0 or high < 0):
            return "not clearly different from"
        return "better than" if (low > 0) == self.only_ranked else "worse than"


def compare(
    scored: Scored, method: str, present: pd.Series, n_resamples: int, random_state: int
) -> Comparison | None:
    """Score a `method` and the `present` score on the same resamples, if they may be shown."""
    both = pd.DataFrame({OURS: scored.predictions[method], THEIRS: present[scored.y.index]})
    scored = replace(scored, predictions=both.astype(float)).part(both[THEIRS].notna().to_numpy())
    if not scored.may_be_shown:
        return None
    theirs = scored.predictions[THEIRS]
    if only_ranked := scored.binary and not theirs.between(0, 1).all():
        ranks = theirs.rank() / (len(theirs) + 1)
        scored = replace(scored, predictions=scored.predictions.assign(**{THEIRS: ranks}))
    scores = scored.scores(n_resamples, random_state, against=THEIRS)
    if only_ranked:
        scores = scores[scores["metric"] == "AUROC"]
    return Comparison(str(present.name), scored, scores, only_ranked)
