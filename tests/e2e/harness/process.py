"""Where the programs under test are, and how to run one so that its death is noticed."""

import os
import re
import signal
import subprocess
import time
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("JMY_BUILD", SOURCE / "build")).resolve()
DRIVER = BUILD / ".libs" / "libifdjmy.so"
JMYSIM = BUILD / "jmysim"
JMYCTL = BUILD / "jmyctl"

# How long to wait for something that must happen. Generous, because the machine may be loaded.
TIMEOUT = 20.0

SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|SUMMARY|FATAL): \w+Sanitizer|runtime error:")


def wait_until(condition, what, timeout=TIMEOUT):
    """Returns the first true value of condition()."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(0.01)
    return value


class Process:
    """A child whose output goes to a file."""

    def __init__(self, command, log_path, env=None):
        self.log_path = Path(log_path)
        with self.log_path.open("wb") as log:
            self.popen = subprocess.Popen(
                [str(word) for word in command], env={**os.environ, **(env or {})},
                stdin=subprocess.DEVNULL, stdout=log, stderr=subprocess.STDOUT)
        self.pid = self.popen.pid
        self.stopped = False

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def assert_running(self):
        status = self.popen.poll()
        assert status is None, f"{self.log_path.stem} ended with {status}:\n{self.log[-4000:]}"

    def wait_for_log(self, pattern, timeout=TIMEOUT):
        def found():
            self.assert_running()
            return re.search(pattern, self.log)
        return wait_until(found, f"{pattern!r} in {self.log_path.name}", timeout)

    def cpu_seconds(self):
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def _end(self, how, timeout):
        self.popen.send_signal(how)
        return self.popen.wait(timeout)

    def stop(self, how=signal.SIGTERM, timeout=TIMEOUT):
        """Fails if the process had died, dies badly, hangs, or has a sanitizer's report."""
        if self.stopped:
            return
        self.stopped = True
        self.assert_running()
        self.popen.send_signal(signal.SIGCONT)
        try:
            status = self._end(how, timeout)
        except subprocess.TimeoutExpired:
            self.popen.kill()
            self.popen.wait()
            raise AssertionError(f"{self.log_path.stem} took over {timeout} s to stop:\n"
                                 f"{self.log[-4000:]}") from None
        log = self.log
        report = SANITIZER_REPORT.search(log)
        assert not report, f"{self.log_path.stem}:\n{log[report.start():][:6000]}"
        assert status >= 0 or status == -how, f"{self.log_path.stem} died of signal {-status}"
