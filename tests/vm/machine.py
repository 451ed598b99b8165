"""The guest under QEMU. It has no network, and what it writes to its disk is lost when it ends."""

import json
import os
import shlex
import socket
import subprocess
import time
from pathlib import Path

from harness import Process

GUEST = Path(os.environ["JMY_GUEST"])
FILES = os.environ["JMY_GUEST_FILES"]  # tests/vm/guest and the package, which the guest has in /mnt

# In seconds. The processor is emulated, and the host may be loaded.
TIMEOUT = 180
BOOT_TIMEOUT = 900


def newest(pattern):
    return max((GUEST / "root/boot").glob(pattern), key=os.path.getmtime)


def eventually(condition, what):
    deadline = time.monotonic() + TIMEOUT
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {TIMEOUT} s for {what}"
        time.sleep(0.5)
    return value


class Machine(Process):
    """`devices` are more of QEMU's arguments. Its log is the guest's console."""

    def __init__(self, folder, devices):
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(folder / "agent"))
            listener.listen()
            listener.settimeout(TIMEOUT)
            super().__init__([
                "setpriv", "--pdeathsig", "KILL", "qemu-system-x86_64",
                "-nodefaults", "-display", "none", "-nic", "none",
                "-accel", "tcg", "-smp", "2", "-m", "1G",
                "-kernel", newest("vmlinuz-*"), "-initrd", newest("initrd.img-*"),
                "-append", "root=/dev/vda rw console=ttyS0 quiet no_timer_check mitigations=off"
                           f" systemd.default_timeout_start_sec={BOOT_TIMEOUT}"
                           f" systemd.default_device_timeout_sec={BOOT_TIMEOUT}",
                "-drive", f"file={GUEST}/disk.img,format=raw,if=virtio,snapshot=on",
                "-drive", f"file={FILES},format=raw,if=virtio,readonly=on",
                "-serial", "stdio", "-device", "qemu-xhci", "-device", "virtio-serial",
                "-chardev", f"socket,id=agent,path={folder}/agent",
                "-device", "virtserialport,chardev=agent,name=agent", *devices,
            ], folder / "console.log")
            self._socket, _ = listener.accept()
        self._agent = self._socket.makefile("rw")

    def _receive(self, timeout):
        self._socket.settimeout(timeout)
        line = self._agent.readline()
        assert line, f"QEMU ended:\n{self.log[-4000:]}"
        return json.loads(line)

    def wait_for_boot(self):
        assert self._receive(BOOT_TIMEOUT) == "ready"
        self.wait_for_usb()

    def wait_for_usb(self):
        """The agent may be up before the controller has found the adapter on it."""
        eventually(lambda: self.attempt("grep -q . /sys/bus/usb/devices/*-1/idVendor")
                   .returncode == 0, "the guest's USB controller")

    def attempt(self, command, user="root"):
        """Runs a shell command as a system service would: at no seat, and in no session."""
        line = (f"timeout {TIMEOUT} setpriv --reuid {user} --regid {user} --init-groups "
                f"sh -c {shlex.quote(command)}")
        print(json.dumps(line), file=self._agent, flush=True)
        done = subprocess.CompletedProcess(command, *self._receive(2 * TIMEOUT))
        print(f"{user}$ {command}\n{done.stdout[:2000]}{done.stderr[:2000]}".rstrip())
        return done

    def __call__(self, command, user="root"):
        """The output of a command that must succeed."""
        done = self.attempt(command, user)
        assert done.returncode == 0, f"{command} ended with {done.returncode}: {done.stderr}"
        return done.stdout

    def reboot(self):
        # By a timer, so that the agent can still answer.
        self("systemd-run --on-active=2 --timer-property=AccuracySec=1 systemctl reboot")
        self.wait_for_boot()

    def close(self):
        self.stop()
        self._agent.close()
        self._socket.close()
