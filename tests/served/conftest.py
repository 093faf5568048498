import signal

import pytest


@pytest.fixture(autouse=True)
def no_nohup():
    """Under `nohup` these tests would inherit a SIGHUP that the controller rightly ignores."""
    previous = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGHUP, previous)
