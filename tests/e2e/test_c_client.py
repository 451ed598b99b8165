"""What the driver hands back to a C program, which pyscard does not show."""

import subprocess

import pytest

from harness import BUILD, JCP04, TIMEOUT, cards


@pytest.mark.parametrize("protocol", ["T0", "T1"])
@pytest.mark.parametrize("slot", [0, 1])
def test_one_request_structure_serves_both_directions(rig, slot, protocol):
    reader = JCP04.start(rig, "put cpu-a", f"insert 1 sam protocol={protocol.lower()}").slot(slot)
    reader.wait_present()
    done = subprocess.run([BUILD / "tests" / "e2e" / "client", reader.name, protocol,
                           *[cards.COUNTER.replace(" ", "")] * 3],
                          capture_output=True, text=True, timeout=TIMEOUT)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.split() == [f"{count:08X}9000" for count in (1, 2, 3)]
