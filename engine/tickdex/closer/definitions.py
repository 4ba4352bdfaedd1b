"""Takes the workspace's definition files into the record, without ever rewriting history unasked."""

from datetime import date

from tickdex.closer.standing import stored_definition
from tickdex.errors import TickdexError
from tickdex.record import closes, definitions
from tickdex.record.database import Record, Unchanged
from tickdex.rulebooks.definition import Definition
from tickdex.rulebooks.indices import Indices

# The keys that a close's level depends on. The others may change at any time.
_RULES = ("currency", "decimals", "start", "start_level", "calendar", "method", "chain")
_FIXED = ("currency", "start", "start_level")


def adopt(record: Record, indices: Indices, actor: str) -> None:
    """Stores each definition that is new or has changed."""
    with record.reading() as connection:
        known = definitions.in_force(connection, record.revision().id)
    if all(_is_stored(each, known) for each in indices.values()):
        return
    with record.changing("define", actor) as change:
        known = definitions.in_force(change.connection, change.revision.id)
        heads = closes.heads(change.connection, 0, change.revision.id)
        fresh = [each for each in indices.values() if not _is_stored(each, known)]
        if not fresh:
            raise Unchanged
        for definition in fresh:
            if definition.id in heads:
                versions = [
                    stored_definition(body) for (index, _), body in known.items() if index == definition.id
                ]
                _check_spares_history(definition, versions, heads[definition.id].date)
            definitions.add(change, definition.id, definition.effective, definition.model_dump_json())


def _is_stored(definition: Definition, known: dict[tuple[str, date | None], str]) -> bool:
    body = known.get((definition.id, definition.effective))
    # Compared as parsed, so that a key which a later tickdex adds with a default is no change.
    return body is not None and _rules(stored_definition(body), all_keys=True) == _rules(
        definition, all_keys=True
    )


def _rules(definition: Definition, *, all_keys: bool = False) -> dict[str, object]:
    return definition.model_dump(mode="json", include=None if all_keys else set(_RULES))


def _check_spares_history(definition: Definition, versions: list[Definition], closed: date) -> None:
    versions.sort(key=lambda each: each.effective or date.min)
    newest = versions[-1]
    if (definition.effective or date.min) < (newest.effective or date.min):
        raise TickdexError(
            f"{definition.id}: the record has a version effective from {newest.effective}; "
            "set `effective` to that date or a later one"
        )
    old, new = _rules(newest), _rules(definition)
    changed = [key for key in _RULES if old[key] != new[key]]
    if definition.method.kind != newest.method.kind or set(changed) & set(_FIXED):
        raise TickdexError(
            f"{definition.id} has closes, so its currency, start, start level and kind of method cannot change; "
            "give the new index a new id"
        )
    if changed and (definition.effective or date.min) <= closed:
        raise TickdexError(
            f"{definition.id}: changing {', '.join(changed)} would rewrite the closes up to {closed}; "
            "add `effective = DATE` with a later date, or undo the change"
        )
