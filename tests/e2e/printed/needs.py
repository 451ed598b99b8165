"""What some printed commands need before they can run, and why others are not run here."""

import dataclasses
import re


@dataclasses.dataclass(frozen=True)
class Need:
    """By default a JMY602A has a Classic on it, and a command must end with exit code 0."""
    simulator: str = ""  # more of jmysim's options
    before: tuple = ()  # shell commands that the page takes for granted
    until: str = ""  # for a command that does not end: what it must print


# Each key is a regular expression that is searched for in the command. The first match counts.
NEEDS = {
    r"jmyctl watch(?!.*--count)": Need(until="inserted"),
    r"^(sudo )?jmysim ": Need(until="ready "),
    r"jmyctl set \S+ address": Need(simulator="--model JMY6801H"),
    r"/dev/tty\S+:addr=": Need(simulator="--model JMY6801H --modules 2"),
    r"--keys site.keys": Need(before=("jq -rn '\"A0A1A2A3A4A5\"' >site.keys",)),
    r"jmyctl setup --undo /dev/": Need(before=("jmyctl setup /dev/ttyUSB0",)),
    r"jmyctl setup --undo --allow kiosk": Need(before=("jmyctl setup --allow kiosk",)),
}

BY_VM = "changes the system, so scripts/test-vm does it in a virtual machine"
NOT_TRIED = "the page says that it was not tried"

# The same kind of key, and the reason.
NOT_RUN = {
    r"scripts/demo": "run by tests/e2e/test_clients.py",
    r"^(\w+=\S+ )*(scripts/|\.ci/run)": ".ci/run runs each, directly or through another",
    r"^make check$": "run by scripts/test",
    r"^(make (distcheck|install|uninstall)|dpkg-buildpackage -b)$": "run by scripts/check-packages",
    r"^sudo apt install \S*ifd-jmy_": BY_VM,
    r"^sudo systemctl edit pcscd": "opens an editor",
    r"^sudo pcscd --foreground": "scripts/private-pcscd runs it so for every test",
    r"^sudo chown pcscd /run/jmy$": "needs the user pcscd, which Debian 12 does not have",
    r"^ausearch ": "needs SELinux",
    r"^npm install nfc-pcsc ndef$": "scripts/test installs both",
    r"^(ssh|ssh-copy-id) ": "needs a server; tests/e2e/test_piv_openpgp.py has OpenSSH sign",
    r"^docker run ": NOT_TRIED,
    r"^sudo (dnf install|apk add) ": NOT_TRIED,
    r"^autoreconf --install && ": "scripts/check-packages builds and installs so",
    r"^\./configure --without-libusb": "run by scripts/test-small",
}


def need_of(command):
    return next((need for pattern, need in NEEDS.items() if re.search(pattern, command)), Need())


def is_excused(command):
    return any(re.search(pattern, command) for pattern in NOT_RUN)
