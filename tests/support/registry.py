"""A real schema registry, and messages as confluent-kafka's serialisers write them."""

import fcntl
import hashlib
import json
import subprocess
import sys
import threading
import urllib.error
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from uuid import uuid4

import confluent_kafka.schema_registry as confluent
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.confluent.type import decimal_pb2 as confluent_decimal
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import GetMessageClass
from google.type import decimal_pb2 as google_decimal

from deploy.kafka.broker import LOCAL
from tests.support.parts import eventually, free_port, program

POM = Path(__file__).with_name("registry.pom.xml")
_BY_TOPIC = {"subject.name.strategy": confluent.topic_subject_name_strategy}


def _jar():
    """Maven fetches Apicurio the first time."""
    folder = LOCAL / f"registry-{hashlib.sha256(POM.read_bytes()).hexdigest()[:8]}"
    LOCAL.mkdir(exist_ok=True)
    with (LOCAL / "registry.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            partial = folder.with_suffix(".partial")
            goal = ["dependency:copy-dependencies", f"-DoutputDirectory={partial}"]
            subprocess.run([program("mvn"), "-q", "-B", "-f", POM, *goal], check=True)
            (packed,) = partial.glob("*.tar.gz")
            subprocess.run(["tar", "--no-same-owner", "-xzf", packed, "-C", partial], check=True)
            packed.unlink()
            partial.rename(folder)
    return next(folder.glob("*-runner.jar"))


def _get(url):
    try:
        with urllib.request.urlopen(url, timeout=60) as reply:
            return reply.status, reply.read()
    except urllib.error.HTTPError as error:
        return error.code, error.read()
    except OSError:
        return 502, b""


class Apicurio:
    def __init__(self, folder):
        self._folder, port = folder, free_port()
        self.url = f"http://127.0.0.1:{port}/apis/ccompat/v6"
        java = [program("java"), "-Xmx256m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
        java += ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}", "-jar", _jar()]
        log = folder / "registry.log"
        with log.open("wb") as output:
            self.process = subprocess.Popen(java, stdout=output, stderr=output, cwd=folder)

        def answers():
            assert self.process.poll() is None, log.read_text()[-3000:]
            return _get(f"{self.url}/subjects")[0] == 200

        try:
            eventually(answers, "the schema registry")
        except BaseException:
            self.stop()
            raise
        self.client = confluent.SchemaRegistryClient({"url": self.url})

    def stop(self):
        self.process.kill()
        self.process.wait()

    def register(self, text, kind, references=None):
        """The header of the schema's messages. `references` are texts by name."""
        schema = confluent.Schema(text, kind, self._refer(references or {}, kind))
        return b"\0" + self.client.register_schema(uuid4().hex, schema).to_bytes(4)

    def avro(self, schema, references=None, topic=None):
        """A function from a value to its message."""
        texts = {name: json.dumps(each) for name, each in (references or {}).items()}
        whole = confluent.Schema(json.dumps(schema), "AVRO", self._refer(texts, "AVRO"))
        serialise = AvroSerializer(self.client, whole, conf=_BY_TOPIC)
        context = SerializationContext(topic or uuid4().hex, MessageField.VALUE)
        return lambda value: serialise(value, context)

    def protobuf(self, files, name, topic=None):
        """A function from a dict to its message, of the type `name` in these .proto texts."""
        kind = self.message_type(files, name)
        serialise = ProtobufSerializer(kind, self.client, _BY_TOPIC)
        context = SerializationContext(topic or uuid4().hex, MessageField.VALUE)
        return lambda fields: serialise(kind(**fields), context)

    def message_type(self, files, name):
        folder = self._folder / uuid4().hex
        folder.mkdir()
        for file, text in files.items():
            (folder / file).write_text(text)
        known = FileDescriptorSet()
        for module in (confluent_decimal, google_decimal):
            module.DESCRIPTOR.CopyToProto(known.file.add())
        (folder / "known").write_bytes(known.SerializeToString())
        protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--descriptor_set_in=known"]
        subprocess.run([*protoc, "--include_imports", "-oall", *files], cwd=folder, check=True)
        pool = DescriptorPool()
        for file in FileDescriptorSet.FromString((folder / "all").read_bytes()).file:
            pool.Add(file)
        return GetMessageClass(pool.FindMessageTypeByName(name))

    def _refer(self, texts, kind):
        subjects = {name: f"{uuid4().hex}/{name}" for name in texts}
        for name, text in texts.items():
            self.client.register_schema(subjects[name], confluent.Schema(text, kind))
        return [confluent.SchemaReference(name, subject, 1) for name, subject in subjects.items()]


@contextmanager
def gateway(answer, tls=None):
    """A server whose reply is `answer(path, headers)`: a status, a body, and any more headers.

    Its `asked` has the path of each request.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            status, body, *headers = answer(self.path, self.headers)
            self.send_response(status)
            for name, value in [("Content-Length", len(body)), *headers]:
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.asked = []
        server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.shutdown()


def forward(registry, path):
    return _get(registry.url + path)
