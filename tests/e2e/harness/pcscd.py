"""A private pcscd."""

import atexit
import contextlib
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

from .client import Reader, list_readers
from .process import DRIVER, SOURCE, TIMEOUT, Process, wait_until

# libpcsclite reads the socket's name once per process, so the name is a link that we re-aim.
_link = Path(tempfile.mkdtemp(prefix="jmy-", dir="/tmp")) / "pcscd.comm"
atexit.register(shutil.rmtree, _link.parent, ignore_errors=True)
os.environ["PCSCLITE_CSOCK_NAME"] = str(_link)


def reader_conf(devices):
    """The readers are named JMY0, JMY1 and so on."""
    return "".join(f'FRIENDLYNAME "JMY{number}"\nDEVICENAME {device}\nLIBPATH {DRIVER}\n\n'
                   for number, device in enumerate(devices))


class Pcscd(Process):
    """Serves `devices` (DEVICENAME values) once constructed. Clients, those in child processes
    too, reach the pcscd that was started last.

    conf: more text for reader.conf. bundles: folders for the USB drop directory.
    env: more environment. preload: libraries for pcscd alone, after the sanitizer's.
    """

    def __init__(self, folder, devices=(), *, conf="", bundles=(), env=None, preload=(),
                 log_level="--info"):
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)
        (self.folder / "reader.conf").write_text(reader_conf(devices) + conf)
        for bundle in bundles:
            shutil.copytree(bundle, self.folder / "drivers" / Path(bundle).name)
        libraries = [*os.environ.get("PCSCD_PRELOAD", "").split(), *map(str, preload)]
        super().__init__([SOURCE / "scripts" / "private-pcscd", self.folder, log_level],
                         self.folder / "pcscd.log",
                         {"PCSCD_PRELOAD": " ".join(libraries), **(env or {})})
        self._readers = []
        self._logs_info = log_level != "--error"
        _link.unlink(missing_ok=True)
        _link.symlink_to(self.folder / "run" / "pcscd.comm")

    def wait_ready(self, timeout=3 * TIMEOUT):
        """By then every reader of reader.conf has opened, or failed to."""
        if self._logs_info:
            self.wait_for_log("daemon ready", timeout)
        wait_until(self._knock, "pcscd to listen", timeout)
        return self

    def _knock(self):
        with socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)
            return probe.connect_ex(str(self.folder / "run" / "pcscd.comm")) == 0

    def _end(self, how, timeout):
        if how != signal.SIGINT:
            return super()._end(how, timeout)
        self.popen.send_signal(how)
        # pcscd 1.9.9 gives its signal thread 1 ms, then sleeps until the next client comes. That
        # thread logs before it raises its flag, so the first knock can come too soon.
        if self._logs_info:
            wait_until(lambda: "Preparing for " in self.log, "pcscd to take the signal")
        self._knock()
        try:
            return self.popen.wait(timeout / 2)
        except subprocess.TimeoutExpired:
            self._knock()
            return self.popen.wait(timeout / 2)

    def names(self):
        return list_readers()

    def reader(self, device=0, slot=0):
        """A slot of the device with that index, or of the one whose name starts with that text."""
        prefix = f"JMY{device} " if isinstance(device, int) else device

        def names():
            return [name for name in self.names()
                    if name.startswith(prefix) and name.endswith(f" {slot:02X}")]
        # Only hot-plugged readers can still be on their way.
        timeout = 0 if isinstance(device, int) else TIMEOUT
        reader = Reader(wait_until(names, f"slot {slot} of {prefix}", timeout)[0])
        self._readers.append(reader)
        return reader

    def favour_polling_threads(self):
        """Lets a polling thread that wakes interrupt the thread of any later client, which it
        otherwise seldom does. Those threads take their priority from the main one."""
        cores = sorted(os.sched_getaffinity(self.pid))
        for thread in os.listdir(f"/proc/{self.pid}/task"):
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread), [cores[self.pid % len(cores)]])
        os.setpriority(os.PRIO_PROCESS, self.pid, os.getpriority(os.PRIO_PROCESS, self.pid) + 5)

    def shut_down(self, timeout=TIMEOUT):
        """The orderly way out, which closes every reader and takes pcscd a second more."""
        self.stop(signal.SIGINT, timeout)

    def close(self):
        try:
            # Sanitizers are worth the extra second: they see the readers being closed.
            self.stop(signal.SIGINT if os.environ.get("PCSCD_PRELOAD") else signal.SIGTERM)
        finally:
            for reader in self._readers:
                reader.close()
