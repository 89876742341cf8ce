"""Seeded schedules of faults against three real brokers and real workers, checked by a replay."""

import argparse
import random
import sys
import tempfile
import time
import traceback
from pathlib import Path

from tests.chaos.brokers import ThreeBrokers
from tests.chaos.faults import FAULTS, more_partitions, play
from tests.chaos.scene import Scene
from tests.support.cluster import Cluster


def schedule(seed):
    """One fault by rotation, so that enough seeds in a row cover all, and two more by chance."""
    chance = random.Random(seed)
    faults = list(dict.fromkeys([FAULTS[seed % len(FAULTS)], *chance.sample(FAULTS, 2)]))
    chance.shuffle(faults)
    return [*faults, more_partitions] if seed % 10 == 9 else faults


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=20)
    options = parser.parse_args()
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        broker = ThreeBrokers(Path(folder) / "kafka")
        try:
            broker.start()
            for seed in range(options.first, options.first + options.count):
                failures += not run(broker, Path(folder), seed)
        finally:
            broker.stop()
    print(f"{options.count - failures} passed, {failures} failed")
    sys.exit(1 if failures else 0)


def run(broker, folder, seed):
    cluster, faults, started = Cluster(broker, folder), schedule(seed), time.monotonic()
    print(f"seed {seed}: {', '.join(fault.__name__ for fault in faults)}", flush=True)
    try:
        events, repeats = play(Scene(cluster, seed), faults)
    except Exception:
        print(
            traceback.format_exc(),
            *(worker.log for worker in cluster.workers),
            sep="\n",
            flush=True,
        )
        return False
    finally:
        cluster.close()
        broker.mend_all()  # Or one failed schedule would fail the next.
    seconds = time.monotonic() - started
    print(
        f"  {events} events, all right; {repeats} identical repeats; {seconds:.0f} s",
        flush=True,
    )
    return True


if __name__ == "__main__":
    main()
