"""A worker that wakes between a snapshot's last chunk and its manifest raises no false alarm."""

from types import SimpleNamespace

import msgspec

from tailwatch.agents.checkpoint.state_format import key, recover, snapshot_entries


def record(offset, name, entry):
    return SimpleNamespace(offset=offset, key=name, value=msgspec.msgpack.encode(entry))


def test_a_stray_manifest_whose_chunks_are_deleted_is_damage_only_in_a_copied_topic():
    entries = enumerate(snapshot_entries(b"sound", []), 20)
    sound = [record(at, key("new", at), entry) for at, entry in entries]
    stray = record(22, key("old", 6), [*snapshot_entries(b"stale", [])][-1])
    found = recover([*sound, stray], "a partition")
    assert (found.snapshot, found.damaged_at) == (b"sound", None)
    assert recover([stray], "a partition").damaged_at == 22
