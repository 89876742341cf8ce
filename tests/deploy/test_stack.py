import json
import re
import socket
import subprocess
import sys
import urllib.parse
import urllib.request

from deploy.stack import ALERTMANAGER, DEPLOY
from tests.support.parts import eventually, program


def test_the_native_stack_carries_the_demo_feed_to_prometheus_and_stops_cleanly(tmp_path):
    for names in (["java"], ["mvn"], ["prometheus"], ALERTMANAGER):
        program(*names)
    command = [sys.executable, "-m", "deploy.stack", "--data", tmp_path]
    with subprocess.Popen(command, cwd=DEPLOY.parent, stdout=subprocess.PIPE, text=True) as stack:
        try:
            said = ""
            while "Ctrl-C" not in said:
                said += (line := stack.stdout.readline())
                assert line, f"the stack ended after saying: {said}"
            prometheus = re.search(r"Prometheus +(\S+)", said)[1]
            query = urllib.parse.quote('tailwatch_book_stale{book="macro"} == 0')

            def book_is_live():
                with urllib.request.urlopen(f"{prometheus}/api/v1/query?query={query}") as reply:
                    return json.load(reply)["data"]["result"]

            eventually(book_is_live, "the demo's book")
        finally:
            stack.terminate()
    assert stack.returncode == 0
    for port in re.findall(r"127\.0\.0\.1:(\d+)", said):
        with socket.socket() as probe:
            assert probe.connect_ex(("127.0.0.1", int(port))) != 0
