"""Transfers between public cohorts."""
