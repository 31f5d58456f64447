"""Who made a version champion, when and why; and the way back. The record is kept in the versions' tags."""

import json
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

from bearingwatch.errors import InputError, suggest
from bearingwatch.tracking.model_files import DamagedModelError
from bearingwatch.tracking.registry import CHAMPION, Registry
from bearingwatch.tracking.store import login_name

GATE = "the gate"
#: Who moved an alias without bearingwatch. MLflow keeps no time for that, so the record has when it was found.
OUTSIDER = "someone in MLflow"

_RECORD = "record."
_FOUND_MOVED = "The alias was found moved."
#: On a registered model, while a rollback keeps the gate from promoting.
_HELD = "held"


class Change(NamedTuple):
    when: str
    version: str
    action: Literal["promoted", "rolled back", "restored"]
    who: str
    why: str


def history(versions: Iterable[Any]) -> list[Change]:
    """Return the versions' changes, the oldest first."""
    return sorted(change for version in versions for change in _own_record(version))


def _own_record(version: Any) -> list[Change]:
    """Return a version's own changes.

    A copy comes with the tags of its original, whose entries are older than the copy.
    """
    entries = (entry for tag, entry in version.tags.items() if tag.startswith(_RECORD))
    changes = [Change(version=str(version.version), **json.loads(entry)) for entry in entries]
    copied_ms = version.creation_timestamp if re.fullmatch(r"models:/.+/\d+", version.source) else 0
    return [change for change in changes if datetime.fromisoformat(change.when).timestamp() * 1000 >= copied_ms]


def whole_history(registry: Registry, name: str) -> list[Change]:
    """Return the changes, with those of pruned versions and any move of the alias that is not on record yet."""
    tags = registered.tags if (registered := registry.find(name)) else {}
    archived = (Change(**json.loads(entry)) for tag, entry in tags.items() if tag.startswith(_RECORD))
    changes = sorted({*archived, *history(versions := registry.versions(name))})
    if moved := _moved_outside(registry, name, versions):
        changes.append(Change(datetime.now(UTC).isoformat(), str(moved.version), "promoted", OUTSIDER, _FOUND_MOVED))
    return changes


def record_outside_move(registry: Registry, name: str) -> None:
    """Put a version that was made champion in MLflow itself on record."""
    if moved := _moved_outside(registry, name, registry.versions(name)):
        _note(registry, moved, "promoted", OUTSIDER, _FOUND_MOVED)


def _moved_outside(registry: Registry, name: str, versions: Iterable[Any]) -> Any:
    """Return the champion, if the record does not end with it."""
    champion = registry.holder(name, CHAMPION)
    promoted = [change.version for change in history(versions) if change.action != "rolled back"]
    return champion if champion and promoted[-1:] != [str(champion.version)] else None


def archive(registry: Registry, version: Any) -> None:
    """Copy a version's record to its model, so that it outlives the version."""
    for change in history([version]):
        tag = _tag(datetime.fromisoformat(change.when))
        registry.store.client.set_registered_model_tag(version.name, tag, json.dumps(change._asdict()))


def fallbacks(versions: Iterable[Any], champion: str | None) -> list[str]:
    """Return the versions that rollbacks would restore, one after the other."""
    last = {change.version: change for change in history(versions)}
    return [
        c.version for c in sorted(last.values(), reverse=True) if c.action != "rolled back" and c.version != champion
    ]


def held(registry: Registry, name: str) -> str | None:
    """Return why the gate may not promote this model, if that is so."""
    return (registered := registry.find(name)) and registered.tags.get(_HELD)


def promote(registry: Registry, name: str, version: str, who: str | None, why: str) -> str | None:
    """Make a version champion, and give the one that was."""
    versions, reigning = _standing(registry, name)
    if version not in versions:
        raise InputError(name, f"has no version {version}.", f"It has {', '.join(versions)}.")
    _prove(registry, versions[version])
    _move_champion(registry, versions[version], "promoted", who, why)
    if held(registry, name):
        registry.store.client.delete_registered_model_tag(name, _HELD)
    return reigning


def roll_back(registry: Registry, name: str, who: str | None, why: str) -> tuple[str, str]:
    """Restore the champion before this one, and give both. The gate then waits for a person."""
    versions, reigning = _standing(registry, name)
    if reigning is None or not (earlier := fallbacks(versions.values(), reigning)):
        remedy = "Choose a version with `bearingwatch promote`; `bearingwatch models --history` shows the record."
        raise InputError(name, "has no earlier champion to go back to.", remedy)
    _prove(registry, versions[earlier[0]])
    reason = f"version {reigning} was rolled back by {who or login_name()} on {datetime.now(UTC):%Y-%m-%d}"
    registry.store.client.set_registered_model_tag(name, _HELD, reason)
    _move_champion(registry, versions[earlier[0]], "restored", who, why)
    _note(registry, versions[reigning], "rolled back", who, why)
    return reigning, earlier[0]


def _standing(registry: Registry, name: str) -> tuple[dict[str, Any], str | None]:
    """Return the versions by number, and the champion's."""
    if registry.find(name) is None:
        raise InputError(name, "is not a registered model.", suggest(name, registry.names()))
    record_outside_move(registry, name)
    champion = registry.holder(name, CHAMPION)
    return {str(version.version): version for version in registry.versions(name)}, champion and str(champion.version)


def misfit_notice(name: str, version: str, misfit: str) -> str:
    """Say why a champion that was registered for the wrong task or bearing is not used, and what to do."""
    remedy = f"`bearingwatch rollback {name}` restores the champion before it, and `bearingwatch run` trains another."
    return f"{name}/{version} is not used: it {misfit}. {remedy}"


def _prove(registry: Registry, version: Any) -> None:
    if misfit := registry.misfit(version):
        raise InputError(version.name, f"version {version.version} {misfit}.", "Promote another version.")
    try:
        registry.fetch(version)
    except DamagedModelError as error:
        cause = f"version {version.version} cannot be loaded ({error})."
        raise InputError(version.name, cause, "Promote another version.") from error


def _move_champion(registry: Registry, version: Any, action: str, who: str | None, why: str) -> None:
    _note(registry, version, action, who, why)
    registry.store.client.set_registered_model_alias(version.name, CHAMPION, str(version.version))
    registry.keep_copy(version)


def _note(registry: Registry, version: Any, action: str, who: str | None, why: str) -> None:
    now = datetime.now(UTC)
    entry = {
        "when": now.isoformat(timespec="microseconds"),
        "action": action,
        "who": who or login_name(),
        "why": why[:700],
    }
    registry.store.client.set_model_version_tag(version.name, str(version.version), _tag(now), json.dumps(entry))


def _tag(when: datetime) -> str:
    return f"{_RECORD}{when:%Y%m%dT%H%M%S.%f}"
