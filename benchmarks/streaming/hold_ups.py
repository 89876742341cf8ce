"""How long an alert waits while a worker warms symbols up, fits a stress, saves, or has died."""

import json
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import pairwise

import numpy as np
from confluent_kafka import Producer

from benchmarks import marks
from tailwatch.agents.stages import members
from tailwatch.monitor.config.kafka import KafkaSettings
from tailwatch.monitor.config.section import DAY
from tailwatch.monitor.engine.admission import tick_text
from tests.support.cluster import ROOT, Cluster, WorkerProcess
from tests.support.parts import eventually
from tests.support.release import released_tree
from tests.support.simulate import garch_prices

NewCluster = Callable[[], Cluster]
Send = Callable[[str, str, bytes], float]

COLD, WARM, BARS = 300, 8, 3000
TREES = {"today": lambda: ROOT, "the release": released_tree}
_GIVE_UP = 10.0
_AFTER_A_CLOSE = 12.0
_DEFAULTS = {"partitions": 6, "snapshot_every": 5, "session_timeout": 30}


@contextmanager
def _sender(cluster: Cluster) -> Iterator[Send]:
    """Sends one message to the topic of a role, and returns the time at which it set out."""
    producer = Producer(
        {"bootstrap.servers": cluster.broker.address, "partitioner": "murmur2", "linger.ms": 0}
    )

    def send(role: str, key: str, value: bytes) -> float:
        producer.produce(cluster.topic(role), value, key)
        return time.time()

    yield send
    producer.flush(_GIVE_UP)


def _alerted(cluster: Cluster, kind: str) -> list[tuple[float, dict]]:
    """The alerts of a kind so far, each with the time at which its worker sent it."""
    found = ((r.timestamp / 1000, json.loads(r.value)) for r in cluster.records("alerts"))
    return [(when, alert) for when, alert in found if alert["kind"] == kind]


def warming(new_cluster: NewCluster) -> None:
    print(f"A warm symbol's breach alert, while {COLD} others warm up from {BARS:,} daily bars:")
    today = time.time() // DAY * DAY
    prices = garch_prices(BARS, 1)
    rows = [
        f"{today - DAY * (BARS - n):.0f},{p:.4f}" for n, p in enumerate(100 * prices / prices[-1])
    ]
    warm, cold = (
        [f"{kind}{n}" for n in range(count)] for kind, count in (("W", WARM), ("C", COLD))
    )
    for label, tree in TREES.items():
        with closing(new_cluster()) as cluster:
            file = cluster.folder / "history.csv"
            lines = (f"{symbol},{row}" for symbol in (*warm, *cold) for row in rows)
            file.write_text("\n".join(["symbol,ts,price", *lines]))
            cluster.configure(kafka=_DEFAULTS, history=[str(file)])
            worker = cluster.start_worker(tree=tree()).ready()
            print(f"  {label}: {_during_warm_up(cluster, worker, warm, cold)}", flush=True)


def _during_warm_up(
    cluster: Cluster, worker: WorkerProcess, warm: list[str], cold: list[str]
) -> str:
    cluster.send((symbol, time.time(), 100.0) for symbol in warm)
    eventually(lambda: len(cluster.records("forecasts")) == len(warm), "warm symbols")
    sent = {}
    with _sender(cluster) as send, ThreadPoolExecutor(len(warm)) as pool:
        cluster.send((symbol, time.time(), 100.0) for symbol in cold)
        probes = []
        for symbol in warm:
            sent[symbol] = send("ticks", symbol, tick_text(symbol, time.time(), 92.0))
            probes.append(pool.submit(_probe, worker))
            time.sleep(0.25)
        warmed = len(cluster.records("forecasts")) - len(warm)
        deadline, delays = time.time() + _GIVE_UP, {}
        while len(delays) < len(warm) and time.time() < deadline:
            breaches = reversed(_alerted(cluster, "breach"))
            delays = {alert["symbol"]: when - sent[alert["symbol"]] for when, alert in breaches}
            time.sleep(0.05)
    slowest = max(probe.result() for probe in probes)
    worst = f"{max(delays.values()):.2f} s" if len(delays) == len(warm) else f"over {_GIVE_UP} s"
    asked, status = time.time(), worker.stop()
    return (
        f"worst of {len(warm)} alerts {worst}, the last sent with {warmed} warmed; /healthz at "
        f"most {slowest:.2f} s; SIGTERM gave status {status} in {time.time() - asked:.1f} s"
    )


def _probe(worker: WorkerProcess) -> float:
    asked = time.monotonic()
    worker.get("/healthz")
    return time.monotonic() - asked


def stress(new_cluster: NewCluster) -> None:
    print(
        f"From a trade to its limit alert, in a book of {marks.SYMBOLS:,} members that has closed:"
    )
    for label, drivers, every in (
        ("no stress fit and no checkpoint", [], 3600),
        ("a stress fit, then checkpoints", ["S0", "S1"], 5),
    ):
        with closing(new_cluster()) as cluster:
            print(f"  {label}: {_after_a_close(cluster, drivers, every)}", flush=True)


def _after_a_close(cluster: Cluster, drivers: list[str], snapshot_every: float) -> str:
    symbols = [f"S{n}" for n in range(marks.SYMBOLS)]
    book = {"positions": dict.fromkeys(symbols, 1), "gross_limit": 1e7, "warn_at": 1}
    kafka = _DEFAULTS | {"snapshot_every": snapshot_every}
    cluster.configure(kafka=kafka, bars="1d", books={"b": book})
    marks.warm(cluster, np.random.default_rng(1), days_ago=1)
    cluster.configure(kafka=kafka, bars="1d", books={"b": book | {"drivers": drivers}})
    cluster.start_worker().ready()
    # A worker that resumes from a snapshot lets ten seconds pass before its clock.
    eventually(lambda: len(_watermarks(cluster)) == _DEFAULTS["partitions"], "the worker's clock")
    yesterday = time.time() // DAY * DAY - 1
    cluster.send((symbol, ts, 100.0) for ts in (yesterday, time.time()) for symbol in symbols)
    closed = eventually(lambda: cluster.records("books"), "the close")[0].timestamp / 1000
    sent: list[float] = []
    with _sender(cluster) as send:
        until = closed + _AFTER_A_CLOSE
        while time.time() < until or (drivers and not cluster.records("dependence")):
            trade = {"quantity": 1 if len(sent) % 2 else 1e6}
            sent.append(send("positions", "b/S5", json.dumps(trade).encode()))
            send("ticks", "S6", tick_text("S6", time.time(), 100.0))
            time.sleep(2.13)  # So that the trades fall at every phase of a mark.
    eventually(lambda: len(_alerted(cluster, "book_limit")) >= len(sent), "every alert")
    delays = [
        when - at for (when, _), at in zip(_alerted(cluster, "book_limit"), sent, strict=True)
    ]
    fitted = [
        f"; the fit took {r.timestamp / 1000 - closed:.0f} s" for r in cluster.records("dependence")
    ]
    return (
        f"median {np.median(delays):.2f} s, worst {max(delays):.2f} s of {len(delays)}; watermarks "
        f"at most {_longest_gap(cluster, sent[0]):.2f} s apart{''.join(fitted[:1])}"
    )


def _longest_gap(cluster: Cluster, since: float) -> float:
    """Between two watermarks of one partition's prices."""
    every = _watermarks(cluster).values()
    return max(b - a for times in every for a, b in pairwise(times) if a > since)


def _watermarks(cluster: Cluster) -> dict[members.Source, list[float]]:
    passed: dict[members.Source, list[float]] = {}
    for record in cluster.records("members"):
        if isinstance(message := members.decode(record.value), members.Watermarks):
            for source, at in message.passed:
                if source[0] == "ticks":
                    passed.setdefault(source, []).append(at)
    return passed


def takeover(new_cluster: NewCluster) -> None:
    with closing(new_cluster()) as cluster:
        # The harness sets a timeout of its own, so the default is written out.
        cluster.configure(kafka=_DEFAULTS | {"session_timeout": KafkaSettings().session_timeout})
        victim, survivor = cluster.start_worker(), cluster.start_worker()
        eventually(lambda: len(survivor.ready().samples("tailwatch_lag_messages")) == 3, "a share")
        victim.ready().kill()
        killed = time.monotonic()
        cluster.send((f"S{n}", time.time(), 1.0) for n in range(60))
        eventually(lambda: survivor.metric("tailwatch_ticks_total") == 60, "every tick")
        blind = time.monotonic() - killed
    print(f"From kill -9 of one of two workers until the other has every tick: {blind:.1f} s")
