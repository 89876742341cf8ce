"""What a worker of format version 1 stored must open, whole, in every later release.

state-1.msgpack holds the records of its state topics, after 400 simulated five-minute bars of each
symbol and a position message, beside the last events that it published. The regrouped one is
of a worker with `kafka.repartition`, after 160 bars. Never regenerate them.
"""

import json
import lzma
from pathlib import Path
from types import SimpleNamespace

import msgspec
import pytest

from tailwatch.agents.checkpoint.snapshot import PartitionSnapshot
from tailwatch.agents.checkpoint.state_format import recover
from tailwatch.agents.kafka.topics import Topics
from tailwatch.agents.stages import members
from tailwatch.agents.stages.repartition import Regrouped
from tailwatch.agents.stages.stage import StageContext
from tailwatch.agents.worker import STAGES
from tailwatch.monitor.config.loading import load_settings
from tailwatch.monitor.outputs.worker_state import PartitionState, WorkerState
from tests.support.engines import feed, forecasts, simulated

HERE = Path(__file__).parent
STORED = msgspec.msgpack.decode((HERE / "state-1.msgpack").read_bytes())


def opened(name, stored=STORED):
    settings = load_settings(HERE / "tailwatch-1.toml")
    topics = Topics(settings.kafka, {"ticks": 1, "members": 1, "positions": 1}, {})
    partition_state = PartitionState(name, 0)
    stage = STAGES[name](StageContext(WorkerState(settings), topics, {}), partition_state)
    records = [SimpleNamespace(offset=o, key=k, value=v) for o, k, v in stored["state"][name]]
    found = recover(records, name)
    assert found.damaged_at is None
    snapshot = msgspec.msgpack.decode(found.snapshot, type=PartitionSnapshot)
    for piece in snapshot.pieces_for(name, found.version):
        stage.restore(piece)
    return partition_state, snapshot.offset


def test_instruments_resume_with_their_models_history_and_open_bars():
    partition_state, offset = opened("instruments")
    assert offset == 1200
    every = [
        series for each in partition_state.engine.instruments.values() for series in each.series
    ]
    assert sum(sum(series.breach_counts) for series in every) == STORED["breaches"]
    for seed, symbol in enumerate("ABC"):
        published = json.loads(STORED["forecasts"][symbol])
        series = partition_state.engine.instruments[symbol].series[0]
        assert (series.last.id, series.last.model) == (published["id"], published["model"])
        assert [r.var for r in series.last.risk] == pytest.approx(
            [r["var"] for r in published["risk"]]
        )
        assert series.health.get(0).observations == 250

        _, ts, price = simulated(400, seed, 300, symbol=symbol)[-1]
        later = forecasts(
            feed(partition_state.engine, [(symbol, ts + 300 * n, price) for n in (1, 2)])
        )
        assert later[-1].status == "live"
        assert later[-1].return_ == 0


def test_books_and_groups_resume_with_their_positions_and_last_events():
    portfolios = opened("books")[0].portfolios
    for unit, name in (
        (portfolios.books["desk"], "book"),
        (portfolios.groups["pair"], "dependence"),
    ):
        stored, now = json.loads(STORED[name]), json.loads(unit.last.to_json())
        for old, new in zip(stored.pop("positions", ()), now.get("positions", ()), strict=True):
            assert old.items() <= new.items()
        assert stored.items() <= now.items()
    assert [position.quantity for position in portfolios.books["desk"].last.positions] == [70, -50]
    assert opened("positions")[1] == 1


def test_the_members_topic_is_read():
    kinds = [type(members.decode(value)) for value in STORED["members"]]
    assert kinds == [members.BarMessage, members.PositionMessage, members.Watermark]


def test_a_worker_that_regroups_ticks_resumes_and_its_topic_is_read():
    packed = lzma.decompress((HERE / "state-1-regrouped.msgpack.xz").read_bytes())
    stored = msgspec.msgpack.decode(packed)
    assert opened("repartition", stored)[1] == 480
    instruments = opened("regrouped", stored)[0].engine.instruments
    for symbol in "ABC":
        published, last = (
            json.loads(stored["forecasts"][symbol]),
            instruments[symbol].series[0].last,
        )
        assert (last.id, last.status) == (published["id"], "live")
        assert [r.var for r in last.risk] == pytest.approx([r["var"] for r in published["risk"]])
    message = msgspec.msgpack.decode(stored["by-symbol"], type=Regrouped)
    assert (message.version, {item[5] for item in message.items}) == (1, set("ABC"))
