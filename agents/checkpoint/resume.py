"""Where a partition resumes: from its own snapshot, from another stage's, or from nothing."""

import time
from dataclasses import dataclass, field

from tailwatch.agents import worker_alerts
from tailwatch.agents.checkpoint.clients import KafkaClients
from tailwatch.agents.checkpoint.inheritance import inherited
from tailwatch.agents.checkpoint.snapshot import PartitionSnapshot
from tailwatch.agents.checkpoint.state_format import VERSION, TimerEvent
from tailwatch.agents.checkpoint.state_log import StateLog
from tailwatch.agents.kafka.adapter.batches import Partition
from tailwatch.agents.kafka.topics import Topics
from tailwatch.monitor.events import Alert
from tailwatch.monitor.state import decode


@dataclass
class Start:
    snapshot: PartitionSnapshot
    timers: list[TimerEvent]
    stored_bytes: int = 0  # 0 if the snapshot is not the partition's own.
    version: int = VERSION
    alerts: list[Alert] = field(default_factory=list)


async def find_start(
    stage: str, partition: Partition, log: StateLog, topics: Topics, clients: KafkaClients
) -> Start:
    """Claim the partition's state. Whatever is amiss with it becomes an alert."""
    found, now = await log.claim(), time.time()
    if found.snapshot is not None:
        snapshot = decode(found.snapshot, PartitionSnapshot)
        start = Start(snapshot, found.timers, len(found.snapshot), found.version)
        if found.copied:
            start.alerts.append(worker_alerts.state_copied(*log.partition, now))
        if found.damaged_at is not None:
            start.alerts.append(
                worker_alerts.snapshot_damaged(*log.partition, found.damaged_at, now)
            )
        return start

    heirloom = await inherited(stage, partition.partition, topics, clients)
    # Only a snapshot lets an offset be committed, or the start of a state topic be cleaned away.
    lost = await clients.store.earliest(log.partition) > 0 or (
        await clients.streams.committed(partition) > (heirloom.offset if heirloom else 0)
    )
    snapshot = heirloom or PartitionSnapshot("", await clients.store.earliest(partition), 0, [], [])
    if lost:
        return Start(snapshot, [], alerts=[worker_alerts.state_lost(*log.partition, now)])
    return Start(snapshot, found.timers)
