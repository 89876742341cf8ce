"""No key of a stored snapshot is passed over."""

from pathlib import Path
from types import SimpleNamespace

import msgspec
import pytest

from tailwatch.agents.checkpoint.snapshot import PartitionSnapshot
from tailwatch.agents.checkpoint.state_format import recover
from tailwatch.monitor.state import decode

HERE = Path(__file__).parent


def keys_of(value):
    """Each dictionary at any depth, with each of its keys."""
    if isinstance(value, dict):
        yield from ((value, key) for key in list(value))
    if isinstance(value, dict | list):
        for inner in list(value.values() if isinstance(value, dict) else value):
            yield from keys_of(inner)


@pytest.mark.parametrize("stage", ["instruments", "books"])
def test_every_key_of_version_1_bears_on_what_it_is_migrated_to(stage):
    stored = msgspec.msgpack.decode((HERE / "state-1.msgpack").read_bytes())["state"][stage]
    records = [SimpleNamespace(offset=o, key=k, value=v) for o, k, v in stored]
    snapshot = decode(recover(records, stage).snapshot, PartitionSnapshot)
    (piece,) = map(msgspec.msgpack.decode, snapshot.pieces)

    def migrated():
        snapshot.pieces = [msgspec.Raw(msgspec.msgpack.encode(piece))]
        try:
            return list(snapshot.pieces_for(stage, 1))
        except (KeyError, TypeError, ValueError):
            return None

    whole, every, used = migrated(), set(), set()
    assert whole
    for holder, key in keys_of(piece):
        every.add(key)
        if key not in used:
            before = dict(holder)
            del holder[key]
            used |= {key} if migrated() != whole else set()
            holder.clear()
            holder.update(before)
    assert len(every) > 20
    assert used == every
