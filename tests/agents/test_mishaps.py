"""What operations may do to a worker's topics. Runners work on a real broker, with no group."""

import asyncio
from contextlib import asynccontextmanager, closing

import pytest
from kafka import KafkaProducer, TopicPartition
from kafka.admin import ConfigResource

from tailwatch.agents.checkpoint.clients import KafkaClients
from tailwatch.agents.checkpoint.keying import compare_symbols
from tailwatch.agents.checkpoint.runner import Runner
from tailwatch.agents.checkpoint.snapshot import PartitionSnapshot
from tailwatch.agents.checkpoint.state_store import StateStore
from tailwatch.agents.kafka.adapter.batches import Batch, Partition
from tailwatch.agents.kafka.adapter.producer import new_producer
from tailwatch.agents.kafka.connection import client_options
from tailwatch.agents.kafka.outbox import Outbox
from tailwatch.agents.kafka.topics import inputs
from tailwatch.agents.stages.stage import StageContext
from tailwatch.agents.worker import STAGES
from tailwatch.monitor.engine.admission import tick_text
from tailwatch.monitor.outputs.worker_state import WorkerState
from tests.support.engines import simulated
from tests.support.parts import eventually

STATE = "state.instruments"
TICKS = simulated(60)


class Group(dict):
    """Stands for the consumer group: its committed offsets."""

    async def commit(self, partition, offset):
        self[partition] = offset

    async def committed(self, partition):
        return self.get(partition, 0)

    async def seek(self, partition, offset):
        pass


class Desk:
    def __init__(self, cluster):
        self.cluster, self.group, self.topic_id = cluster, Group(), None
        cluster.configure(kafka={"partitions": 2})
        cluster.create_topics()

    def send(self, ticks, partition=0):
        messages = [(tick[0].encode(), tick_text(*tick)) for tick in ticks]
        self.cluster.send_raw(messages, partition=partition)

    def work(self, number=0, stage="instruments"):
        """As a worker of its own that starts, reads one partition to its end, and stops."""
        topics = self.cluster.create_topics()
        if self.topic_id:
            topics.ids[self.cluster.topic("ticks")] = self.topic_id
        return asyncio.run(self._work(topics, number, stage))

    def alerts(self):
        return [each for each in self.cluster.read("alerts") if each["symbol"] is None]

    def remake(self, role, records, blanks=0):
        """Delete a topic, and make it again with these records after some blank ones."""
        topic = self.cluster.topic(role)
        with closing(self.cluster.admin()) as admin:
            admin.delete_topics([topic])
            eventually(lambda: topic not in admin.list_topics(), "deletion")
            admin.create_topics({topic: {"num_partitions": 2}}, wait_for_metadata=True)
        with closing(KafkaProducer(bootstrap_servers=self.cluster.broker.address)) as producer:
            for _ in range(blanks):
                producer.send(topic, None, b"blank", partition=0)
            for r in records:
                producer.send(topic, r.value, r.key, partition=0, timestamp_ms=r.timestamp)

    async def _work(self, topics, number, stage):
        settings = self.cluster.settings
        partition = Partition(topics.name(inputs(settings)[stage]), number)
        async with self._clients(topics) as clients:
            context = StageContext(WorkerState(settings), topics, {})
            runner = Runner(partition, stage, STAGES[stage], context, clients)
            await runner.load()
            end = await clients.store.end(partition)
            if runner.offset > end:
                gone = Batch(partition, runner.offset, runner.offset, [], lost=True)
                await runner.handle(gone, asyncio.Event())
            records = await clients.store.read(partition, runner.offset, end)
            await runner.handle(Batch(partition, runner.offset, end, [records]), asyncio.Event())
            while runner.stage.has_deferred():
                await runner._step_deferred()
            await runner.checkpoint()
            await compare_symbols([runner.symbol_list], clients.store, topics)
            await runner.checkpoint()
        return runner

    @asynccontextmanager
    async def _clients(self, topics):
        options = client_options(self.cluster.settings)
        async with new_producer(options) as producer:
            store, outbox = StateStore(producer, options), Outbox(producer, topics)
            await store.start()
            yield KafkaClients(self.group, outbox, store, lambda _: None, lambda: asyncio.sleep(0))
            await outbox.acknowledged()
            await store.stop()


def bars(runner, symbol="X"):
    return runner.stage.engine.instruments[symbol].series[0].state.risk.returns


@pytest.fixture
def desk(cluster):
    """With 40 days of one symbol behind it."""
    made = Desk(cluster)
    made.send(TICKS[:40])
    assert bars(made.work()) == 38
    assert made.alerts() == [], "a first start is no loss"
    return made


def test_a_state_topic_that_retention_has_emptied_pages_once(desk):
    with closing(desk.cluster.admin()) as admin:
        topic = desk.cluster.topic(STATE)
        admin.alter_configs([ConfigResource("TOPIC", topic, {"cleanup.policy": "delete"})])
        end = desk.cluster.records(STATE)[-1].offset + 1
        admin.delete_records({TopicPartition(topic, 0): end})
    desk.group.clear()  # Its offsets expire too, in a week.
    desk.work(), desk.work()
    (alert,) = desk.alerts()
    assert (alert["kind"], alert["severity"]) == ("state_lost", "critical")


def test_a_state_topic_that_was_made_anew_pages(desk):
    desk.remake(STATE, [])
    desk.work()
    assert [alert["kind"] for alert in desk.alerts()] == ["state_lost"]


def test_a_state_topic_that_was_copied_with_new_offsets_keeps_its_models_and_pages_once(desk):
    desk.remake(STATE, desk.cluster.records(STATE), blanks=3)
    published = len(desk.cluster.read("forecasts"))
    desk.work()
    desk.send(TICKS[40:])
    assert bars(desk.work()) == 58
    assert len(desk.cluster.read("forecasts")) == published + 20, "nothing is done again"
    (alert,) = desk.alerts()
    assert "copied with new offsets" in alert["message"]


def test_a_truncated_partition_resumes_at_its_first_new_record_with_one_alert(cluster):
    desk = Desk(cluster)
    desk.topic_id = "None"  # So that making the topic anew can stand for an unclean election.
    desk.send(TICKS[:40])
    desk.work()
    desk.remake("ticks", cluster.records("ticks")[:35])
    desk.send(TICKS[40:43])
    assert bars(desk.work()) == 41
    desk.topic_id = None  # The brokers are upgraded, and topics get ids.
    desk.work()
    (alert,) = desk.alerts()
    assert (alert["kind"], alert["message"].endswith("goes on from 35.")) == ("data_loss", True)
    assert cluster.read("rejected") == []


@pytest.mark.parametrize(
    ("stored", "now", "another"),
    [
        (("ticks", "a"), ("ticks", "a"), False),
        (("ticks", "a"), ("ticks", "b"), True),
        (("", "None"), ("ticks", "b"), False),
        (("ticks", "00000000-0000-0000-0000-000000000000"), ("ticks", "b"), False),
        (("ticks", "a"), ("ticks", "None"), False),
        (("ticks", "None"), ("prices", "None"), True),
    ],
)
def test_a_topic_is_another_only_by_a_name_or_an_id_that_is_known(stored, now, another):
    assert (
        PartitionSnapshot(stored[1], 0, 0, [], [], topic=stored[0]).is_of_another_topic(*now)
        == another
    )


def test_a_symbol_that_moves_to_another_worker_pages_and_repartition_takes_its_model(desk):
    desk.send(simulated(5, symbol="Y"), partition=1)
    desk.work(1)
    assert desk.alerts() == []
    desk.send(TICKS[40:45], partition=1)
    desk.work(1), desk.work(1), desk.work(0)
    (alert,) = desk.alerts()
    assert (alert["kind"], alert["severity"]) == ("not_keyed", "critical")
    assert alert["message"].startswith("X has ticks on partitions 0 and 1 of")

    desk.cluster.configure(kafka={"partitions": 2, "repartition": True})
    home = desk.cluster.create_topics().partition("by-symbol", b"X")
    assert bars(desk.work(home, "regrouped")) == 38
    assert "X" not in desk.work(1 - home, "regrouped").stage.engine.instruments
    assert desk.work(0, "repartition").offset == 40
    assert desk.cluster.records("by-symbol") == [], "no tick is read again"
