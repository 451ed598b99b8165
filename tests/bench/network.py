"""A module behind the real ser2net, on the loopback interface."""

import signal
import socket
import time

from floor import Wire
from harness import Rig
from links.servers import Ser2net
from modules import FRAMINGS, JCP04
from report import JOBS, OTHERS, against, under
from smartcard import scard
from timing import block_until, milliseconds, pauses
from transfers import time_echo


class SocketWire(Wire):
    """The floor's frames on a bare socket."""

    def __init__(self, connection, framing):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.fd, self.framing = connection.fileno(), framing


def _apdu(module, effort):
    with Rig() as rig:
        twin, server = (Ser2net(rig, module.sim(rig, "put cpu-a")) for _ in range(2))
        wire = SocketWire(rig.enter_context(socket.create_connection(("127.0.0.1", twin.port))),
                          module.framing)
        wire.send("11 01")
        return against(*time_echo(rig.pcscd([server.path]).reader(), wire, effort, 5), 1.1)


def tcp(report, effort):
    report.row(JOBS, "The same APDU through ser2net, against a bare socket",
               (_apdu(module.at(115200), effort) for module in FRAMINGS))


def reconnect(report, effort):
    times = []
    with Rig() as rig:
        sim = JCP04.sim(rig, "put cpu-a")
        server = Ser2net(rig, sim)
        reader = rig.pcscd([server.path]).reader()
        reader.wait_present()
        for pause in pauses(1 + effort // 2, 0.3, 0.9):
            server.stop(signal.SIGKILL)
            reader.wait_empty()
            time.sleep(pause)
            server = Ser2net(rig, sim, server.port)
            times.append(milliseconds(lambda: block_until(reader, scard.SCARD_STATE_PRESENT)))
    report.row(OTHERS, "From ser2net's restart until the card is back, at worst",
               [under(max(times) / 1000, 3, " s")])
