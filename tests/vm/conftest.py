import pytest

pytest.register_assert_rewrite("harness", "machine", "modules")

from harness import Rig  # noqa: E402 (or the line above has no effect)
from machine import Machine  # noqa: E402
from modules import Bulk, Ftdi, Hid, Uart  # noqa: E402


@pytest.fixture(scope="session")
def rig():
    with Rig() as rig:
        yield rig


@pytest.fixture(scope="session")
def modules(rig):
    return {"ftdi": Ftdi(rig), "16550": Uart(rig), "hid": Hid(rig), "bulk": Bulk(rig)}


@pytest.fixture(scope="session")
def machine(rig, modules):
    devices = [word for module in modules.values() for word in module.qemu_arguments()]
    machine = Machine(rig.folder, devices)
    rig.callback(machine.close)
    machine.wait_for_boot()
    return machine


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    fixtures = getattr(item, "funcargs", {})
    if report.failed and "rig" in fixtures:
        report.sections.extend(fixtures["rig"].logs())
    if report.failed and "machine" in fixtures and not call.excinfo.errisinstance(OSError):
        journal = fixtures["machine"].attempt("journalctl --boot | grep -v polkitd | tail -n 80")
        report.sections.append(("the guest's journal", journal.stdout))
