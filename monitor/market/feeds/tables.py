"""A batch of parsed messages as a table: a row for each tick, read a column at a time."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, compress, repeat
from typing import Any, NamedTuple

from tailwatch.monitor.market.feeds.paths import ABSENT, Fields

MAX_TICKS = 10_000  # In one message.

# A field of each of some records, or ABSENT. Raises TypeError if one is no record.
FieldReader = Callable[[list[Any], str], list[Any]]


class Doubtful(Exception):
    """The batch must be read one message at a time."""


class TickTable(NamedTuple):
    messages: Sequence[int]  # For each row, its message's place in the batch.
    tick: Fields
    envelope: Fields


def of_dicts(records: list[Any], name: str) -> list[Any]:
    return list(map(dict.get, records, repeat(name), repeat(ABSENT)))


def unwrap(messages: list[Any], path: Sequence[str], field: FieldReader) -> TickTable:
    """The ticks at a path in each message. An envelope without it stands for itself."""
    envelopes, places = _spread(messages, range(len(messages)))
    ticks, owners = _inside(envelopes, path, field) if path else (envelopes, range(len(envelopes)))
    rows = places if type(owners) is range else [places[n] for n in owners]
    if (
        max(len(ticks), len(envelopes)) > MAX_TICKS
        and max([*Counter(places).values(), *Counter(rows).values()]) > MAX_TICKS
    ):
        raise Doubtful
    if type(owners) is not range:
        envelopes = [envelopes[n] for n in owners]
    return TickTable(rows, partial(field, ticks), partial(field, envelopes))


def _inside(
    envelopes: list[Any], path: Sequence[str], field: FieldReader
) -> tuple[list[Any], Sequence[int]]:
    """The ticks, each with its envelope's place."""
    every = range(len(envelopes))
    nodes = envelopes
    owners: Sequence[int] = every
    for depth, step in enumerate(path):
        if depth:
            nodes, owners = _spread(nodes, owners)
        nodes = field(nodes, step)
        if nodes and nodes[0] is ABSENT and nodes.count(ABSENT) == len(nodes):
            return envelopes, every
        if ABSENT in nodes:
            found = [node is not ABSENT for node in nodes]
            nodes, owners = list(compress(nodes, found)), list(compress(owners, found))
    if type(owners) is not range and (bare := set(every).difference(owners)):
        nodes, owners = [*nodes, *(envelopes[n] for n in bare)], [*owners, *bare]
        order = sorted(range(len(owners)), key=owners.__getitem__)
        nodes, owners = [nodes[n] for n in order], [owners[n] for n in order]
    return _spread(nodes, owners)


def _spread(nodes: list[Any], owners: Sequence[int]) -> tuple[list[Any], Sequence[int]]:
    """With each array's items in its place, and the owner of each."""
    kinds = set(map(type, nodes))
    if list not in kinds:
        return nodes, owners
    arrays = nodes if len(kinds) == 1 else [n if type(n) is list else [n] for n in nodes]
    items = list(chain.from_iterable(arrays))
    if len(items) == len(nodes) and all(arrays):
        return items, owners
    return items, list(chain.from_iterable(map(repeat, owners, map(len, arrays))))
