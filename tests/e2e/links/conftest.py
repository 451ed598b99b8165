import pytest

from .bench import HID, HID_FEATURES, I2C, SPI, SPI_HELD, Bench


@pytest.fixture
def bench(rig):
    return Bench(rig)


@pytest.fixture(params=[I2C, SPI, SPI_HELD, HID, HID_FEATURES], ids=str)
def module(request):
    """A module on each link that carries cards' commands, in place of one for each framing."""
    return request.param
