import tracemalloc
from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from starfd.firmware_interface.framing import Frame, FrameDecoder, Splitter, encode

octets = st.integers(0, 255)
frames = st.builds(Frame, octets, octets, st.binary(max_size=600))
cuts = st.lists(st.integers(0, 3000), max_size=30)


def pieces(data, at):
    return [data[a:b] for a, b in pairwise([0, *sorted(at), len(data) + 3000])]


@given(st.lists(st.tuples(st.binary(max_size=300), frames), max_size=5), cuts)
def test_every_frame_is_found_among_noise_however_the_stream_is_cut(items, at):
    stream = b"".join(noise + encode(frame) for noise, frame in items)
    decoder = FrameDecoder()
    found = [frame for piece in pieces(stream, at) for frame in decoder.feed(piece)]
    assert found == [frame for _, frame in items]


@given(st.lists(st.sampled_from([b"\n", b"a", b"bcdefg"])).map(b"".join), cuts)
def test_splitting_matches_a_plain_split_however_the_stream_is_cut(stream, at):
    splitter = Splitter(b"\n", 7)
    found = [
        line for piece in pieces(stream, [n % 60 for n in at]) for line in splitter.feed(piece)
    ]
    assert found == [line for line in stream.split(b"\n")[:-1] if 0 < len(line) <= 7]


def test_no_single_flipped_bit_passes():
    sound = encode(Frame(2, 9, bytes(range(40))))
    for bit in range(8 * len(sound)):
        damaged = bytearray(sound)
        damaged[bit // 8] ^= 1 << bit % 8
        assert FrameDecoder().feed(bytes(damaged)) == []


def test_the_limit_is_on_the_frame_before_stuffing():
    fits, too_long = Frame(1, 0, b"\1" * 44), Frame(1, 0, bytes(45))
    assert FrameDecoder(48).feed(encode(too_long) + encode(fits)) == [fits]


def test_endless_noise_takes_no_memory():
    decoder, noise = FrameDecoder(), b"\xff" * 4096
    tracemalloc.start()
    for _ in range(1000):
        decoder.feed(noise)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1_000_000
    assert decoder.feed(encode(Frame(1, 2))) == [Frame(1, 2)]
