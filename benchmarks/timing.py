"""Time two ways of doing the same work."""

import time
from statistics import median


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def race(*ways, rounds=5):
    """Each way's answer and median seconds. They take turns, after a round in which they pay for their imports."""
    answers = [way() for way in ways]
    seconds = zip(*([timed(way)[1] for way in ways] for _ in range(rounds)), strict=True)
    return list(zip(answers, map(median, seconds), strict=True))
