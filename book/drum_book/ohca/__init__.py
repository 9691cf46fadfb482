"""The cardiac arrest study: its cohorts and their stand-in, its methods and its verdicts."""
