"""A stand-in for the machine on which a reader of the docs pastes commands.

The commands run in bash as they are printed, but for the names of things that belong to the real
machine: a serial port becomes a jmysim's, and a path under /run moves to a scratch folder.
"""

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess

from ctl.system import System
from harness import JMYCTL, JMYSIM, SOURCE, TIMEOUT, wait_until

SERIAL_PORT = re.compile(r"/dev/(tty[A-Za-z]+\d+|serial\d|serial/by-(id|path)/[\w.-]+)")
# Only these are run, since they change nothing outside the scratch folder.
HARMLESS_PROGRAMS = {
    "jmyctl", "jmysim", "systemctl", "./door", "bwrap", "cc", "jq", "node", "opensc-tool",
    "pcsc_scan", "scriptor", "ssh-keygen", "websocketd", "xargs",
    *(f"examples/{name}.py" for name in ("desk", "ntag_url", "purse", "raw_commands")),
}
STAND_INS = {
    "sudo": 'exec "$@"',
    # Machine.start() acts on the system's one service of interest.
    "systemctl": "",
    "jmyctl": f'''for word; do
    case $word in setup | set) exec {shlex.quote(str(JMYCTL))} --root "$SCRATCH_ROOT" "$@" ;; esac
done
exec {shlex.quote(str(JMYCTL))} "$@"''',
    "jmysim": f'exec {shlex.quote(str(JMYSIM))} "$@"',
}


def programs_of(command):
    """The program that starts each part of a pipeline or list."""
    text = re.sub(r"\"[^\"]*\"|'[^']*'", "", re.sub(r"<<(?s:.*)", "", command))
    return {re.match(r"\s*(sudo\s+|\w+=\S*\s+)*(\S*)", part)[2]
            for part in re.split(r"\|+|&&|;", text)}


class Running:
    """A command, with all that it starts in a process group of its own."""

    def __init__(self, command, folder, env, log_path):
        self.command, self.log_path = command, log_path
        with log_path.open("wb") as log:
            self.popen = subprocess.Popen(["bash", "-o", "pipefail", "-c", command], cwd=folder,
                                          env=env, stdin=subprocess.DEVNULL, stdout=log,
                                          stderr=subprocess.STDOUT, start_new_session=True)

    @property
    def output(self):
        return self.log_path.read_text(errors="replace")

    def finish(self, code=0):
        assert self.popen.wait(6 * TIMEOUT) == code, f"{self.command}\n{self.output}"
        return self.output

    def wait_for(self, pattern):
        """For a command that runs until it is stopped."""
        def found():
            assert self.popen.poll() is None, f"{self.command}\nhas ended:\n{self.output}"
            return re.search(pattern, self.output)
        return wait_until(found, f"{pattern!r} from {self.command}")

    def stop(self):
        if self.popen.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.popen.pid, signal.SIGKILL)
            self.popen.wait()


class Machine:
    """Has the driver installed, and a module on its serial port: by default a JMY602A.
    `commands` and `options` are jmysim's."""

    def __init__(self, rig, *commands, options=()):
        self.rig, self.system = rig, System(rig)
        self.sim = rig.sim(*options, commands=commands)
        self.pcscd = None
        self.count = 0
        self.folder, programs = rig.folder / "home", rig.folder / "bin"
        for folder in (self.folder / "run" / "pcscd", programs, self.system.root / "etc"):
            folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "examples").symlink_to(SOURCE / "examples")
        # With a fresh list of ATRs, pcsc_scan never tries to download one.
        shutil.copyfile("/usr/share/pcsc/smartcard_list.txt", self.folder / "smartcard_list.txt")
        for name, script in STAND_INS.items():
            (programs / name).write_text(f"#!/bin/sh\n{script}\n")
            (programs / name).chmod(0o755)
        (self.system.root / "etc" / "passwd").write_text("kiosk:x:1000:1000::/:/bin/sh\n")
        (self.system.root / "etc" / "group").write_text("tills:x:1000:\n")
        self.env = {**os.environ, "PATH": f"{programs}:{os.environ['PATH']}", "USER": "kiosk",
                    "HOME": str(self.folder), "XDG_CACHE_HOME": str(self.folder),
                    "SCRATCH_ROOT": str(self.system.root)}
        # What stands for what in a command, as regular expressions and their replacements.
        self.renamed = {r"(?<![\w/])/run/": f"{self.folder}/run/", SERIAL_PORT: str(self.sim.path)}

    def set_up(self):
        """Does what docs/setup.md says, unless a reader has been set up already."""
        if not any(self.system.conf.iterdir()):
            self.system.setup(self.sim.path)

    def start_pcscd(self):
        if self.pcscd is None:
            self.set_up()
            self.pcscd = self.system.pcscd()
            if "=field" in self.sim("cards"):
                self.pcscd.reader("").wait_present()
        return self.pcscd

    def stop_pcscd(self):
        if self.pcscd is not None:
            self.pcscd.close()
        self.pcscd = None

    def start(self, command):
        """As on a real system, a client's coming starts pcscd, and setup and systemctl stop it."""
        assert programs_of(command) <= HARMLESS_PROGRAMS, f"this could harm the machine: {command}"
        if re.search(r"jmyctl setup|systemctl (stop|restart)", command):
            self.stop_pcscd()
        elif not re.search(r"systemctl|jmysim", command) and not SERIAL_PORT.search(command):
            self.start_pcscd()
        for name, replacement in self.renamed.items():
            command = re.sub(name, replacement, command)
        assert not re.search(r"/dev/(?!null)|\btcp:", command), f"a real device: {command}"
        self.count += 1
        running = Running(command, self.folder, self.env, self.rig.folder / f"sh{self.count}.log")
        self.rig.callback(running.stop)
        return running

    def run(self, command, code=0):
        return self.start(command).finish(code)
