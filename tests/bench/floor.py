"""The floor: the fewest frames that do a job, sent straight to jmysim with no driver."""

import functools
import operator
import os
import select
import termios
import tty

TIMEOUT = 20
# Where a reply has its length, how many bytes that leaves out, and where its code or status is.
LAYOUTS = {"jcp04": (slice(0, 1), 1, 1), "aabb": (slice(2, 3), 3, 3), "jcp05": (slice(0, 2), 1, 3),
           "ga467": (slice(5, 7), 7, 9)}


def _checked(body):
    return body + bytes([functools.reduce(operator.xor, body)])


class Wire:
    """A module's port. Frames are built beforehand, so that only the exchange is timed."""

    def __init__(self, sim, framing, baud):
        self.framing = framing
        self.fd = os.open(sim.path, os.O_RDWR | os.O_NOCTTY)
        tty.setraw(self.fd)
        settings = termios.tcgetattr(self.fd)
        settings[4] = settings[5] = getattr(termios, f"B{baud}")
        termios.tcsetattr(self.fd, termios.TCSANOW, settings)
        self.send("11 01")

    def close(self):
        os.close(self.fd)

    def _frame(self, content):
        if self.framing == "ga467":
            head = (len(content) + 1).to_bytes(2, "big")
            return bytes.fromhex("AA AA AA 96 69") + _checked(head + content)
        if self.framing == "jcp05":
            return _checked((len(content) + 3).to_bytes(2, "big") + b"\0" + content)
        frame = _checked(bytes([len(content) + 1]) + content)
        if self.framing == "aabb":
            return b"\xAA\xBB" + frame.replace(b"\xAA", b"\xAA\0")
        return frame

    def _receive(self):
        length_at, uncounted, _ = LAYOUTS[self.framing]
        received = b""
        while True:
            assert select.select([self.fd], [], [], TIMEOUT)[0], "jmysim does not answer"
            reply = received = received + os.read(self.fd, 1024)
            if self.framing == "aabb":
                reply = received[:2] + received[2:].replace(b"\xAA\0", b"\xAA")
                if received.endswith(b"\xAA"):
                    continue
            if len(reply) >= max(length_at.stop,
                                 uncounted + int.from_bytes(reply[length_at], "big")):
                return reply

    def _request(self, command):
        """Its frame, and the byte that shows success. A SAMV's code has four digits."""
        content = bytes.fromhex(command)
        if self.framing != "ga467":
            return self._frame(content), content[0]
        if len(command.split()[0]) == 4:
            return self._frame(content), 0x9F if command == "2001" else 0x90
        return self._frame(b"\xFA" + content), 0x90

    def prepare(self, *commands, succeeds=True):
        """A function that sends each command (code and data), and returns all the replies' data."""
        code_at = LAYOUTS[self.framing][2]
        requests = [self._request(command) for command in commands]

        def exchange():
            data = b""
            for request, success in requests:
                os.write(self.fd, request)
                reply = self._receive()
                assert (reply[code_at] == success) == succeeds, f"{request.hex()}: {reply.hex()}"
                data += reply[code_at + 1:-1]
            return data
        return exchange

    def send(self, *commands):
        return self.prepare(*commands)()


def codes(commands):
    return [command.split()[0] for command in commands]


def codes_seen(sim):
    """Those of the requests since `clear`; jmysim keeps the last 256."""
    return [word.partition(":")[0] for word in sim("log 256").split()]
