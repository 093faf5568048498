"""Our ctypes against SoapySDR's own headers, its addresses, and what happens without it."""

import ctypes
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from starfd.config.errors import DeviceError, InputError
from starfd.drivers.radios.soapy import library
from starfd.drivers.radios.soapy.address import Port, parse_address
from starfd.drivers.radios.soapy.sender import Backlog
from support.soapy.module import COMPILE, install_module, require_headers

# The compiler sums a type up as `shape` below does: its size, its kind, and what it points to.
PREAMBLE = """
#include <SoapySDR/Device.h>
#include <SoapySDR/Logger.h>
#include <SoapySDR/Modules.h>
#include <SoapySDR/Version.h>
#include <type_traits>
using namespace std;
template <class Given> constexpr long shape() {
    using T = remove_cv_t<Given>;
    if constexpr (is_void_v<T> || is_function_v<T> || is_same_v<T, SoapySDRDevice>
                  || is_same_v<T, SoapySDRStream>) return 0;
    else if constexpr (is_pointer_v<T>) return 128 * shape<remove_pointer_t<T>>() + 127;
    else if constexpr (is_same_v<T, char>) return 4;
    else return 4 * sizeof(T) + (is_class_v<T> ? 3 : is_floating_point_v<T> ? 2 : is_unsigned_v<T>);
}
template <long...> struct Shapes {};
template <class R, class... A> Shapes<shape<R>(), shape<A>()...> shapes(R (*)(A...));
"""
CONSTANTS = "TX RX END_BURST HAS_TIME END_ABRUPT TIMEOUT STREAM_ERROR CORRUPTION OVERFLOW"
CONSTANTS += " NOT_SUPPORTED WARNING"


def shape(kind):
    if kind is None:
        return 0
    if kind in (ctypes.c_void_p, library.LogHandler):
        return 127
    if kind is ctypes.c_char_p:
        return 128 * shape(ctypes.c_char) + 127
    if hasattr(kind, "contents"):
        return 128 * shape(kind._type_) + 127
    if issubclass(kind, ctypes.Structure):
        return 4 * ctypes.sizeof(kind) + 3
    return 4 * ctypes.sizeof(kind) + (2 if kind._type_ == "d" else kind._type_ in "?ILQ")


def test_every_signature_structure_and_constant_is_that_of_the_headers():
    require_headers()
    claims = [f"SOAPY_SDR_{name} == {getattr(library, name)}" for name in CONSTANTS.split()]
    for name, kinds in library.SIGNATURES.items():
        shapes = ", ".join(str(shape(kind)) for kind in kinds)
        claims.append(f"is_same_v<decltype(shapes({name})), Shapes<{shapes}>>")
    for ours in (library.CRange, library.CKwargs, library.CArgInfo):
        theirs = f"SoapySDR{ours.__name__[1:]}"
        for field, kind in ours._fields_:
            claims.append(f"offsetof({theirs}, {field}) == {getattr(ours, field).offset}")
            claims.append(f"shape<decltype({theirs}::{field})>() == {shape(kind)}")
    source = PREAMBLE + "".join(f"static_assert({claim});\n" for claim in claims)
    command = [*COMPILE, "-fsyntax-only", "-x", "c++", "-"]
    done = subprocess.run(command, input=source, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_library_of_another_version_is_never_called(monkeypatch):
    install_module()
    monkeypatch.setattr(library, "_candidates", lambda: ["libSoapySDR.so.0.8"])
    monkeypatch.setattr(library, "ABI", "0.9")
    with pytest.raises(DeviceError, match=r"is version 0\.8, not 0\.9"):
        library.load_soapy.__wrapped__()


def test_our_keys_are_kept_from_the_module():
    address = parse_address("soapy: Driver = uhd , serial=AB, RX_antenna=TX/RX,tx_channel=1,")
    assert (address.driver, address.arguments) == ("uhd", "driver=uhd,serial=AB")
    assert (address.tx, address.rx) == (Port(1, None), Port(0, "TX/RX"))


def test_stream_arguments_and_latencies_go_to_their_own_direction():
    address = parse_address("soapy:driver=a,TX_stream.remote:Window=9,rx_latency_s=.5,buffers=3")
    assert address.arguments == "driver=a,buffers=3"
    assert (address.tx, address.rx) == (
        Port(0, None, {"remote:Window": "9"}),
        Port(0, None, {}, 0.5),
    )


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        ("", "names no driver"),
        ("uhd", "names no driver"),
        ("serial=1", "names no driver"),
        ("driver=", "names no driver"),
        ("driver=uhd,driver=lime", "driver twice"),
        ("driver=uhd,=1", "no key"),
        ("driver=uhd,rx_channel=-1", "not a number"),
        ("driver=uhd,tx_stream.=1", "no key"),
        ("driver=uhd,tx_latency_s=nan", "not a number"),
        ("driver=uhd,rx_latency_s=1ms", "not a number"),
        ("x=\0,driver=uhd", "cannot be printed"),
    ],
)
def test_an_address_that_would_start_a_search_or_makes_no_sense_is_refused(rest, words):
    with pytest.raises(InputError, match=words):
        parse_address(f"soapy:{rest}")


@given(st.lists(st.sampled_from(["driver", "driver=a", "=", ",", " ", "\0", "é", "tx_channel"])))
def test_the_library_reads_our_driver_in_whatever_is_accepted(pieces):
    try:
        address = parse_address("soapy:" + "".join(pieces))
    except InputError:
        return
    install_module()
    c = library.load_soapy().c
    c.SoapySDRKwargs_fromString.restype = library.CKwargs
    c.SoapySDRKwargs_get.restype = ctypes.c_char_p
    kwargs = c.SoapySDRKwargs_fromString(address.arguments.encode())
    assert address.driver
    assert c.SoapySDRKwargs_get(ctypes.byref(kwargs), b"driver").decode() == address.driver


@pytest.mark.parametrize("depth", [2**22, 2**25])
def test_a_queue_of_any_depth_is_measured_but_a_module_with_no_clock_is_not_waited_for(depth):
    backlog, block = Backlog(1e6), 2**15
    for written in range(block, 2 * depth, block):
        backlog.add(block, max(written - depth, 0) / 1e6)
    assert backlog.depth == pytest.approx(depth, rel=0.01)
    for _ in range(2**12):
        backlog.add(block, depth / 1e6)
    assert backlog.depth == 2**22


@given(st.integers(4, 400), st.floats(-1e-4, 1e-4), st.floats(0.05, 0.5))
def test_a_queues_depth_is_found_and_only_a_dry_one_is_called_dry(blocks, clock_error, effort):
    """A queue of `blocks` writes, where a write that need not wait takes `effort` of its length."""
    rate_hz, block = 2e6, 1000
    backlog, true_hz, now_s = Backlog(rate_hz), rate_hz * (1 + clock_error), 0.0
    backlog.add(block, now_s)
    for index in range(2, 3000):
        now_s = max(now_s + effort * block / rate_hz, (index - blocks) * block / true_hz)
        assert not backlog.add(block, now_s)
    assert backlog.depth == pytest.approx(blocks * block, rel=0.01, abs=block)
    assert backlog.add(block, now_s + (blocks + 3) * block / rate_hz)
