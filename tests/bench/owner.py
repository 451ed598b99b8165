"""What an owner does once: `jmyctl setup`, here under a root folder of its own."""

import re
import shutil
import subprocess

from harness import BUILD, DRIVER, JMYCTL


class NoSuchFlag(Exception):
    """The build under test is an older one."""


def _configured(root, name):
    folder = re.search(rf"^{name} = /(.*)", (BUILD / "Makefile").read_text(), re.MULTILINE)[1]
    (root / folder).mkdir(parents=True)
    return root / folder


def set_up(rig, sim, *flags):
    """The DEVICENAME of the entry that setup writes."""
    known = subprocess.run([JMYCTL, "setup", "--help"], check=True, capture_output=True, text=True)
    if not all(flag in known.stdout for flag in flags):
        raise NoSuchFlag(*flags)
    root = rig.folder / "root"
    drivers, entries = _configured(root, "usbdropdir"), _configured(root, "readerconfdir")
    (drivers / "serial").mkdir()
    shutil.copy(DRIVER, drivers / "serial")
    result = subprocess.run([JMYCTL, "setup", "--root", root, *flags, sim.path], text=True,
                            stdin=subprocess.DEVNULL, capture_output=True)
    assert result.returncode == 0, result.stderr
    [entry] = entries.iterdir()
    return re.search(r'^DEVICENAME\s+"?([^"\s]+)', entry.read_text(), re.MULTILINE)[1]
