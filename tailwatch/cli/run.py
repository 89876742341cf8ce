"""`tailwatch run`."""

from tailwatch.cli.shared.options import BrokersFlag, HistoryFlag, ModelFlag, PortFlag, SettingFlags


def run(
    flags: SettingFlags,
    brokers: BrokersFlag = None,
    port: PortFlag = None,
    model: ModelFlag = None,
    history: HistoryFlag = None,
) -> None:
    """Run a Kafka worker. Start more to scale out."""
    import asyncio
    import logging
    import os

    from tailwatch.agents.kafka.connection import patiently
    from tailwatch.agents.kafka.topics import ensure_topics
    from tailwatch.agents.logs import start_logging
    from tailwatch.cli.shared.allocator import give_back_large_buffers
    from tailwatch.monitor.errors import TailwatchError, Unavailable

    give_back_large_buffers()
    settings = flags.load(brokers=brokers, port=port, model=model, history=history)
    start_logging(settings.log_format)
    try:
        topics = patiently(lambda: ensure_topics(settings))
    except Unavailable as error:
        logging.getLogger("tailwatch").error("%s", error)
        raise SystemExit(1) from None

    from tailwatch.agents.worker import Worker
    from tailwatch.preparing import prepare
    from tailwatch.studies.scenarios import with_periods

    settings = with_periods(settings)
    past = prepare(settings)

    async def work() -> None:
        status = 1
        try:
            status = await Worker(settings, topics, past).run()
        except TailwatchError as error:
            logging.getLogger("tailwatch").error("%s", error)
            status = 2
        except Exception:
            logging.getLogger("tailwatch").exception("stopping after a fault")
        logging.shutdown()
        # What matters is in Kafka by now, and Faust's own shutdown hangs when Kafka is away.
        os._exit(status)

    asyncio.run(work())
