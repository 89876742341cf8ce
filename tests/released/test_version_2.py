"""All that is stored in format version 2 must open, whole, in every later release.

store_state.py says how state-2.msgpack.xz was made.
"""

import json
import lzma
from pathlib import Path
from types import SimpleNamespace

import msgspec
import pytest

from tailwatch import Monitor
from tailwatch.agents.checkpoint.snapshot import PartitionSnapshot
from tailwatch.agents.checkpoint.state_format import recover
from tailwatch.agents.kafka.topics import Topics
from tailwatch.agents.stages import members
from tailwatch.agents.stages.repartition import Regrouped
from tailwatch.agents.stages.requests import Request
from tailwatch.agents.stages.stage import StageContext
from tailwatch.agents.worker import STAGES
from tailwatch.monitor.config.loading import load_settings
from tailwatch.monitor.engine.replay import ReplayState
from tailwatch.monitor.outputs.worker_state import PartitionState, WorkerState
from tailwatch.monitor.state import decode, encode
from tests.released.store_state import BARS, STEP, TICKS
from tests.support.engines import START, alerts, forecasts

HERE = Path(__file__).parent
STORED = msgspec.msgpack.decode(lzma.decompress((HERE / "state-2.msgpack.xz").read_bytes()))
STAGES_STORED = [(run, name) for run in ("keyed", "regrouped") for name in STORED[run]["state"]]


def lost(stored, kept, path=""):
    """Where `kept` lacks or changes something of `stored`. It may have more keys."""
    if isinstance(stored, dict) and isinstance(kept, dict):
        pairs = {key: (value, kept.get(key, "gone")) for key, value in stored.items()}
    elif isinstance(stored, list) and isinstance(kept, list) and len(stored) == len(kept):
        pairs = dict(enumerate(zip(stored, kept, strict=True)))
    else:
        return [] if repr(stored) == repr(kept) else [path]
    return [at for key, pair in pairs.items() for at in lost(*pair, f"{path}/{key}")]


def lost_from(packed, kept):
    return lost(msgspec.msgpack.decode(packed), msgspec.msgpack.decode(encode(kept)))


def opened(run, name):
    settings = load_settings(HERE / "tailwatch-2.toml", kafka={"repartition": run == "regrouped"})
    counts = dict.fromkeys(("ticks", "by-symbol", "members", "positions"), 1)
    context = StageContext(WorkerState(settings), Topics(settings.kafka, counts, {}), {})
    stage = STAGES[name](context, PartitionState(name, 0))
    records = [SimpleNamespace(offset=o, key=k, value=v) for o, k, v in STORED[run]["state"][name]]
    found = recover(records, name)
    assert (found.version, found.damaged_at) == (2, None)
    snapshot = decode(found.snapshot, PartitionSnapshot)
    assert lost_from(found.snapshot, snapshot) == []
    for piece in snapshot.pieces_for(name, found.version):
        stage.restore(piece)
    return stage, snapshot


@pytest.mark.parametrize(("run", "name"), STAGES_STORED)
def test_a_stage_keeps_every_value_of_its_snapshot(run, name):
    stage, snapshot = opened(run, name)
    assert snapshot.offset > 0
    for stored, kept in zip(snapshot.pieces, stage.pieces(), strict=True):
        assert lost_from(stored, kept) == []


@pytest.mark.parametrize(("run", "name"), [("keyed", "instruments"), ("regrouped", "regrouped")])
def test_the_last_events_are_in_force_and_the_positions_are_held(run, name):
    published = {event["id"]: event for event in map(json.loads, STORED[run]["last"])}
    for instrument in opened(run, name)[0].engine.instruments.values():
        last = json.loads(instrument.series[0].last.to_json())
        assert (last["status"], last["risk"]) == ("live", published[last["id"]]["risk"])
    books = opened(run, "books")[0].partition_state.portfolios.books
    for book in books.values():
        assert lost(published[book.last.id], json.loads(book.last.to_json())) == []
    assert {name: [each.quantity for each in books[name].last.positions] for name in books} == {
        "desk": [70, -50, 30],
        "firm": [70, -50, 30],
        "options": [-5],
    }


def test_every_kind_of_message_on_the_internal_topics_is_read_whole():
    run, kinds = STORED["regrouped"], set()
    for value in (*run["members"], *run["held"]):
        decoder = msgspec.json.Decoder(Request).decode if value in run["held"] else members.decode
        message = decoder(value)
        assert lost(json.loads(value), json.loads(msgspec.json.encode(message))) == []
        kinds.add(json.loads(value).get("kind", "request"))
    assert kinds == {"bar", "quotes", "history", "position", "watermarks", "request"}
    (value,) = run["by-symbol"]
    assert decode(value, Regrouped).items
    assert lost_from(value, decode(value, Regrouped)) == []


def test_a_saved_monitor_goes_on_with_its_open_bars_doubts_and_trades(tmp_path):
    state = msgspec.msgpack.decode(STORED["monitor"].partition(b"\n")[2])["state"]
    assert lost_from(state, decode(state, ReplayState)) == []
    (tmp_path / "monitor").write_bytes(STORED["monitor"])
    monitor, end = Monitor.load(tmp_path / "monitor"), START + BARS * STEP
    (a, b, _) = (price for _, _, price in TICKS[-3:])
    events = monitor.tick("B", end - 0.5, b) + monitor.tick("A", end + 40, 0.98 * a)
    assert [alert.symbol for alert in alerts(events, "suspect_price")] == ["B"]
    assert [(each.symbol, each.price) for each in forecasts(events)] == [("A", a)]
    assert alerts(events, "breach") == [], "they were told before it was saved"
    assert [position.quantity for position in monitor.book("desk").positions] == [70, -20, 30]
