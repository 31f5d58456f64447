"""Run a judge over all days, starting from the latest checkpoint that the data, the log and the champion still fit."""

import hashlib

import numpy as np

from bearingwatch.features.summaries import Records, blank
from bearingwatch.monitor.judge import Judge
from bearingwatch.monitor.policy import Policy
from bearingwatch.monitor.records import FINDING, Observed
from bearingwatch.storage.arrays import Bundle, Bundles
from bearingwatch.storage.file_cache import key_of

#: The state is kept at the last complete midnight, and at the last few that begin a block of so many days.
_BLOCK_DAYS, _BLOCKS_KEPT = 24, 8


def replay(observed: Observed, policy: Policy, checkpoints: Bundles, name: str, keep: bool = True) -> Records:
    """Return (turbines, days) records of `FINDING`. They are the same whatever `checkpoints` holds under `name`.

    With `keep`, the latest midnights are stored there.
    """
    days = observed.days.shape[1]
    findings, kept = blank(observed.days.shape, FINDING), checkpoints.get(name, {})
    judge = Judge(observed, policy, findings)
    midnights = kept.get("midnights", np.zeros(0, int)).tolist()
    fitting = (one for one in midnights[::-1] if one < days and kept[f"{one}.key"] == _key(observed, policy, one))
    if start := next(fitting, 0):
        findings[:, :start] = kept["findings"][:, :start]
        _restore(judge, kept, start)

    wanted = sorted({*range(0, days, _BLOCK_DAYS)[-_BLOCKS_KEPT:], days - 1} - {0})
    states = {key: value for key, value in kept.items() if key.partition(".")[0] in map(str, wanted)}
    for today in range(start, days):
        if keep and today > start and today in wanted:
            states |= _state(judge, today) | {f"{today}.key": np.array(_key(observed, policy, today))}
        judge.step(today)
    # A look at an earlier time, as in training, must not take the place of later checkpoints.
    if keep and start < days - 1 and (not start or days > midnights[-1]):
        held = [one for one in wanted if f"{one}.key" in states]
        checkpoints[name] = states | {"midnights": np.array(held, int), "findings": findings[:, :-1].copy()}
    return findings


def _key(observed: Observed, policy: Policy, midnight: int) -> str:
    """Return a digest of all that the days before this position were judged from."""
    marks = [observed.days["mark"], observed.days["day"], observed.changed, observed.disturbed, observed.doubted]
    champion = observed.champion if observed.champion and observed.champion.start < midnight else None
    content = hashlib.sha256(observed.head_start_k.tobytes())
    for array in (*marks, *(champion[1:] if champion else ())):
        content.update(np.ascontiguousarray(array[:, :midnight]).data)
    settings = min(observed.learning_ends, midnight), observed.least_watch_k, observed.comparable
    return key_of(content.digest(), policy, settings, champion and champion.start)


def _state(judge: Judge, midnight: int) -> dict[str, np.ndarray]:
    return {
        f"{midnight}.{number}.{name}": np.array(value)
        for number, part in enumerate(judge.parts)
        for name, value in vars(part).items()
        if not name.startswith("_")
    }


def _restore(judge: Judge, kept: Bundle, midnight: int) -> None:
    for key in _state(judge, midnight):
        _, number, name = key.split(".")
        setattr(judge.parts[int(number)], name, kept[key].copy())
