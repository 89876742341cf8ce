"""`tailwatch run` with a fault planted in it, named by the variable SABOTAGE."""

import asyncio
import os
import signal
import time

from aiokafka.conn import AIOKafkaConnection

from tailwatch.agents import assignment
from tailwatch.agents.checkpoint import state_format
from tailwatch.agents.checkpoint.runner import Runner
from tailwatch.agents.checkpoint.state_format import Manifest
from tailwatch.agents.checkpoint.state_log import LEASE_SECONDS, StateLog
from tailwatch.agents.stages import deferral
from tailwatch.cli import main
from tailwatch.monitor.engine.portfolio.engine import PortfolioEngine
from tailwatch.monitor.engine.portfolio.stress import StressFit


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_in_a_snapshot():
    append = StateLog._append

    async def without_the_manifest(log, entry):
        if isinstance(entry, Manifest):
            die()
        await append(log, entry)

    StateLog._append = without_the_manifest


def die_after_a_clock():
    """Once the bars that the clock closed are published, and before any snapshot holds them."""
    tick, write, timed = Runner.tick, StateLog.write_timer, set()

    async def noted(log, timer):
        await write(log, timer)
        timed.add(log.partition)

    async def then_die(runner, now, timers):
        await tick(runner, now, timers)
        if runner.log.partition in timed:
            await runner._clients.outbox.acknowledged()
            die()

    Runner.tick, StateLog.write_timer = then_die, noted


def prompt_clock():
    """No fault: where no producer is held up, a restart need not wait for them."""
    assignment._AFTER_OUTAGE_SECONDS = LEASE_SECONDS + 1


def endless_timeouts():
    """So that a test need not time a failover: a worker that waits for a hung broker never ends."""
    connect = AIOKafkaConnection.connect

    async def patient(connection):
        connection._request_timeout = 3600
        return await connect(connection)

    AIOKafkaConnection.connect = patient


def _endless(what):
    def work(*_):
        print(what, flush=True)
        time.sleep(600)

    return work


def slow_books():
    """As if a close took minutes."""
    PortfolioEngine.bar = _endless("closing")


def slow_stress():
    StressFit.run = _endless("fitting")


def slow_warm_ups():
    deferral._warm_up = _endless("warming up")


def slow_snapshots():
    """Of ticks, once there is a symbol in one."""
    write = StateLog.write_snapshot

    async def stuck(log, data, symbols=b"", pause=0.0):
        if symbols:
            print("saving", flush=True)
            await asyncio.sleep(600)
        await write(log, data, symbols, pause)

    StateLog.write_snapshot = stuck


def forget_timers():
    """A broken resume, to show that the harness notices."""
    recover = state_format.recover

    def forgetful(records, where):
        found = recover(records, where)
        found.timers.clear()
        return found

    state_format.recover = forgetful


if __name__ == "__main__":
    for name in os.environ["SABOTAGE"].split():
        globals()[name]()
    main()
