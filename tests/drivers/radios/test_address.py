"""No address may send libiio searching the network. Nothing here opens a connection."""

import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.config.errors import InputError
from starfd.drivers.radios.address import answering, check_uri


@pytest.mark.parametrize(
    "uri", ["ip:192.168.2.1", "ip:pluto.local", "ip:127.0.0.1:30431", "usb:1.4.5", "usb:1.4"]
)
def test_one_radio_may_be_named(uri):
    assert check_uri(uri) is None


@pytest.mark.parametrize(
    "uri", ["", "ip:", "ip: ", "ip::30431", "usb:", "local:", "192.168.2.1", "ip:a:0", "ip:a:65536"]
)
def test_an_address_that_names_no_one_radio_is_refused(uri):
    with pytest.raises(InputError, match="Write it in full"):
        check_uri(uri)


@given(st.sampled_from(["", "ip:", "usb:", "serial:"]), st.text("ip:usb.019 \n\0é", max_size=12))
def test_whatever_is_accepted_has_a_backend_and_a_place(start, rest):
    try:
        check_uri(start + rest)
    except InputError:
        return
    backend, place = (start + rest).split(":", 1)
    assert backend in ("ip", "usb", "serial")
    assert place.isascii()
    assert place.isprintable()
    assert backend == "serial" or place.split(":")[0].strip()


def test_a_name_that_does_not_resolve_never_reaches_libiio(monkeypatch):
    def unknown(name):
        raise socket.gaierror

    monkeypatch.setattr(socket, "gethostbyname", unknown)
    with pytest.raises(OSError, match=r"the name pluto\.invalid is unknown"):
        answering("ip:pluto.invalid", 1)
