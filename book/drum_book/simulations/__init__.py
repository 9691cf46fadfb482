"""The paper's Settings I to III: their data, the study's runner, its figures and its verdicts."""
