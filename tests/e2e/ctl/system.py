"""A root folder for jmyctl setup to work on."""

import re
import shutil
from pathlib import Path

from harness import BUILD, DRIVER

from .tool import ask


def configured(name):
    return Path(re.search(rf"^{name} = (.*)", (BUILD / "Makefile").read_text(), re.MULTILINE)[1])


DROP, CONF = configured("usbdropdir"), configured("readerconfdir")


class System:
    """A root folder with the driver installed."""

    def __init__(self, rig):
        self.rig = rig
        self.root = rig.folder / "root"
        self.drop, self.conf = self.root / DROP.relative_to("/"), self.root / CONF.relative_to("/")
        self.rules = self.root / "etc" / "udev" / "rules.d"
        contents = self.drop / "ifd-jmy.bundle" / "Contents"
        for copy in (self.drop / "serial" / "libifdjmy.so", contents / "Linux" / "libifdjmy.so",
                     contents / "Linux" / "libifdjmy-local.so"):
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(DRIVER, copy)
        shutil.copy(BUILD / "Info.plist", contents)
        self.conf.mkdir(parents=True)
        self.fresh = self.files()

    def setup(self, *words, **options):
        return ask("setup", "--root", self.root, *words, **options)

    def files(self):
        return {path: path.lstat().st_ino for path in self.root.rglob("*") if not path.is_dir()}

    def entry_file(self):
        [path] = self.conf.glob("ifd-jmy-*")
        return path

    def rule(self):
        [path] = self.rules.iterdir()
        return path.read_text()

    def pcscd(self, starter=None):
        """A real one, on this root's drivers and entries."""
        return (starter or self.rig).pcscd(
            conf="".join(path.read_text() for path in self.conf.iterdir()),
            bundles=list(self.drop.iterdir()))


def assert_serves(pcscd, name, sim):
    assert pcscd.reader(name).connect().uid == sim.uid("classic1k")


def stand_in_for_systemd(rig, pcscd):
    """A folder for PATH, whose systemctl stops this pcscd, and the file that lists its verbs."""
    stubs, calls = rig.folder / "bin", rig.folder / "calls"
    stubs.mkdir()
    (stubs / "udevadm").symlink_to("/bin/true")
    (stubs / "systemctl").write_text(f"""#!/bin/sh
        echo "$1" >>{calls}
        [ "$1" != stop ] || kill -KILL {pcscd.pid}
        while /bin/grep -q " {pcscd.pid} " /proc/locks; do /bin/sleep 0.05; done
    """)
    (stubs / "systemctl").chmod(0o755)
    pcscd.stopped = True
    rig.callback(pcscd.popen.kill)
    return stubs, calls
