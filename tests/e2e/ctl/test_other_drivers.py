"""jmyctl beside readers of other vendors, and of other versions of this driver."""

import json
import socket
import subprocess

import pytest
from smartcard import scard

from harness import JCP04
from harness.client import Card

from .tool import FAILED, NOT_FOUND, ask, run, status

# It locks its device as ours does. Its one slot holds a Classic 1K, if PRESENT.
DRIVER = r"""
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
typedef unsigned long DWORD;
enum { CARD = 615, NO_CARD = 616, REFUSAL = 614 };
#define DONE(name) long name(void) { return 0; }
#define REFUSED(name) long name(void) { return REFUSAL; }
#define GIVE(text) (memcpy(out, text, *length = sizeof text - 1), 0)
DONE(IFDHCreateChannel) DONE(IFDHCloseChannel) DONE(IFDHSetProtocolParameters)
REFUSED(IFDHSetCapabilities) REFUSED(IFDHTransmitToICC)
long IFDHCreateChannelByName(DWORD lun, char *name)
{
    return flock(open(name, O_RDWR | O_NOCTTY), LOCK_EX | LOCK_NB);
}
long IFDHICCPresence(void) { return PRESENT ? CARD : NO_CARD; }
long IFDHPowerICC(DWORD lun, DWORD action, char *out, DWORD *length)
{
    return out == 0 ? 0 : GIVE("\x3B\x8F\x80\x01\x80\x4F\x0C\xA0\0\0\3\6\3\0\1\0\0\0\0\x6A");
}
long IFDHGetCapabilities(DWORD lun, DWORD tag, DWORD *length, char *out)
{
    return tag == 0x10100 && sizeof VENDOR > 1 ? GIVE(VENDOR "\0") : REFUSAL;
}
long IFDHControl(DWORD lun, DWORD code, char *in, DWORD sent, char *out, DWORD room, DWORD *length)
{
    return sizeof REPLY > 1 ? GIVE(REPLY) : (*length = 0, REFUSAL);
}
"""


def entry(rig, name, device, vendor, reply, present=True):
    """Text for reader.conf. The driver refuses to give an empty `vendor` or `reply`."""
    library = rig.folder / f"{name}.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", library, f"-DPRESENT={present:d}",
                    f"-DVENDOR={json.dumps(vendor)}", f"-DREPLY={json.dumps(reply)}"],
                   input=DRIVER, text=True, check=True)
    return f'FRIENDLYNAME "{name}"\nDEVICENAME {device}\nLIBPATH {library}\n'


def assert_asks_for_restart(*words):
    process = run(*words, code=FAILED)
    assert "different versions; restart pcscd" in process.stderr
    assert process.stdout == ""


@pytest.mark.parametrize("reply", ["", "version=2\nstatus=0\n"], ids=["refuses", "answers"])
def test_another_version_asks_for_a_restart(rig, reply):
    port = JCP04.sim(rig).path
    rig.pcscd(conf=entry(rig, "Door", port, "Jinmuyu", reply)).reader("Door").wait_present()
    for words in "probe", "settings", "cards", "leds 03", "beep", "samv status", "samv id":
        command, *rest = words.split()
        assert_asks_for_restart(command, port, *rest)
    assert_asks_for_restart("status")
    assert ask("watch", "--count", 1)["event"] == "inserted"


def test_watching_an_empty_reader_of_another_version(rig):
    rig.pcscd(conf=entry(rig, "Door", JCP04.sim(rig).path, "Jinmuyu", "", present=False))
    assert_asks_for_restart("watch", "--readers", "--follow")


def test_no_server_is_disturbed_while_pcscd_cannot_say_whether_it_has_it(rig):
    rig.pcscd(conf=entry(rig, "Door", JCP04.sim(rig).path, "Jinmuyu", ""))
    with socket.create_server(("127.0.0.1", 0)) as server:
        for command in "probe", "idle":
            assert_asks_for_restart(command, f"tcp:127.0.0.1:{server.getsockname()[1]}")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("vendor, reply", [("", ""), ("Acme", "ok"), ("Jinmuyu Electronics", "")])
def test_another_vendors_reader_is_passed_over(rig, vendor, reply):
    ours = JCP04.sim(rig).path
    pcscd = rig.pcscd([ours], conf=entry(rig, "Token", JCP04.sim(rig).path, vendor, reply))
    token = pcscd.reader("Token")
    token.wait_present()
    assert ask("watch", "--reader", "Token", "--count", 1)["event"] == "inserted"
    for is_held in False, True:
        if is_held:
            rig.callback(Card(token.name, scard.SCARD_SHARE_EXCLUSIVE).close)
        assert status()["reader"] == "JMY0 00 00"
        assert ask("status", "--reader", "Token", code=NOT_FOUND)["readers"] == []
        assert ask("probe", ours)["model"] == JCP04.model
