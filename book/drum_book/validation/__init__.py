"""Judging predictions: metrics, intervals and figures, and the report on a user's files."""
