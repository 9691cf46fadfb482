"""Scoring predictions: metrics, their intervals, calibration, and a plain regression to beat."""
