"""Runs each command that comes from outside, and sends back its outcome. A line is a JSON value."""

import json
import subprocess

with open("/dev/virtio-ports/agent", "r+b", buffering=0) as port:
    def send(value):
        data = json.dumps(value).encode() + b"\n"
        while data:
            data = data[port.write(data):]

    send("ready")
    for line in open(port.fileno(), closefd=False):
        done = subprocess.run(["sh", "-c", json.loads(line)], stdin=subprocess.DEVNULL,
                              capture_output=True, text=True, errors="replace")
        send([done.returncode, done.stdout, done.stderr])
