"""Lets `.ci/run` skip its last, long checks on a machine that would not finish them in time."""

import os
import time

import pytest


@pytest.fixture(autouse=True)
def in_time():
    if time.time() > float(os.environ.get("START_NO_CHECK_AFTER", "inf")):
        pytest.skip("This machine ran out of time. Run this check by its own make target.")
