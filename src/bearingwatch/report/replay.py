"""Set a replay's action list beside the one that was published."""

from typing import NamedTuple

import pandas as pd

from bearingwatch.monitor.status import ALERTS

_UNLISTED = ("", "not listed")


class Comparison(NamedTuple):
    same: bool
    text: str


def compare_actions(published: pd.DataFrame, replayed: pd.DataFrame) -> Comparison:
    """List the alerts that are reproduced, and each bearing whose status, date or reason is not as published."""
    before, after = _statements(published), _statements(replayed)
    lines, differing = [], 0
    for key in before | after:
        name, (status, said), (_, says) = " ".join(key), before.get(key, _UNLISTED), after.get(key, _UNLISTED)
        if said != says:
            differing += 1
            lines += [f"{name} differs.", f"  published: {said}", f"  replayed:  {says}"]
        elif status in ALERTS:
            lines.append(f"{name}: {said}")
    count = len(before | after)
    if differing:
        return Comparison(False, "\n".join([*lines, f"{differing} of {count} bearings are not as published."]))
    return Comparison(True, "\n".join([*lines, f"Every status, date and reason is as published ({count} in all)."]))


def _statements(actions: pd.DataFrame) -> dict[tuple[str, str], tuple[str, str]]:
    """Return each bearing's status, and that in words with its date and reason."""
    return {
        (row.unit, row.bearing): (row.status, f"{row.status} since {row.since}. {row.reason}")
        for row in actions.itertuples()
    }
