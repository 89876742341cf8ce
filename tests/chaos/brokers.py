"""Three real brokers, any one of which can be killed or hung."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

from deploy.kafka.broker import Broker, Quorum
from tests.support.cluster import HASTY
from tests.support.parts import eventually, free_port, program


class ThreeBrokers:
    """Stands where one broker does. `address` lists those that are well."""

    def __init__(self, folder, properties=None):
        program("java")
        program("mvn")
        quorum, self._failed = Quorum(3), set()
        self.nodes = {
            node: Broker(
                folder / str(node), free_port(), HASTY | (properties or {}), None, quorum, node
            )
            for node in quorum.ports
        }

    @property
    def address(self):
        return ",".join(b.address for node, b in self.nodes.items() if node not in self._failed)

    def start(self):
        with ThreadPoolExecutor() as pool:
            list(pool.map(Broker.start, self.nodes.values()))
        eventually(lambda: len(self._ask("describe_cluster")["brokers"]) == 3, "three brokers")
        self.wait_for_leaders()

    def stop(self):
        """Abruptly: the last ones would wait in vain for a quorum to take their leave of."""
        for broker in self.nodes.values():
            if broker.process:
                broker.process.kill()
                broker.process.wait()

    def partitions(self, topic):
        (described,) = self._ask("describe_topics", [topic])
        return sorted(described["partitions"], key=lambda each: each["partition_index"])

    def fail(self, node, number):
        self._failed.add(node)
        self.nodes[node].process.send_signal(number)

    def mend(self, node):
        broker = self.nodes[node]
        if broker.process.poll() is None:
            broker.process.send_signal(signal.SIGCONT)
        else:
            broker.start()
        self._failed.remove(node)

    def mend_all(self):
        for node in sorted(self._failed):
            self.mend(node)

    def wait_for_leaders(self):
        """Until each partition has a leader, and just its replicas that are well are in sync."""

        def settled():
            return all(
                each["leader_id"] in each["isr_nodes"]
                and set(each["isr_nodes"]) == set(each["replica_nodes"]) - self._failed
                for topic in self._ask("describe_topics")
                for each in topic["partitions"]
            )

        eventually(settled, "Kafka to choose its leaders", timeout=240)

    def _ask(self, question, *arguments):
        """With a short wait, since the client may turn to a hung one."""

        def answer():
            try:
                with closing(
                    KafkaAdminClient(bootstrap_servers=self.address, request_timeout_ms=1500)
                ) as admin:
                    return [getattr(admin, question)(*arguments)]
            except KafkaError:
                return None

        return eventually(answer, "a broker to answer")[0]
