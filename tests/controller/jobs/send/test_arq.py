"""Selective repeat, over a channel that loses, repeats, reorders and delays packets."""

import random

from hypothesis import given
from hypothesis import strategies as st

from starfd.controller.jobs.send.arq import SelectiveRepeat
from starfd.controller.jobs.send.files import BytesDestination, BytesSource
from starfd.controller.jobs.send.transfer import Transfer
from starfd.controller.phy.packets import FIRST_TEST_SEQUENCE


@given(st.binary(max_size=600), st.sampled_from([0, FIRST_TEST_SEQUENCE - 3]), st.integers(0, 999))
def test_any_bytes_arrive_once_each_whatever_is_lost_or_stale(data, first, seed):
    rng, source, end = random.Random(seed), BytesSource("a", data), BytesDestination()
    arq, stale, bytes_heard = SelectiveRepeat(source, end, first), [], 0
    while not arq.done:
        size = rng.randint(1, 40)
        sent = arq.next_round(size, 8)
        assert 0 < len(sent) <= 8
        assert all(len(p.payload) == size and p.sequence < FIRST_TEST_SEQUENCE for p in sent)
        heard = [packet for packet in sent if rng.random() < 0.6]
        decoded = 2 * heard + stale
        rng.shuffle(decoded)
        assert arq.acknowledge(decoded) == len(heard)
        stale, bytes_heard = stale[-20:] + sent, bytes_heard + size * len(heard)
        assert arq.delivered_bytes <= bytes_heard
    assert arq.delivered_bytes == len(data)
    assert end.publish(source.size, source.sha256)
    assert end.data == data


def test_only_the_lost_packets_are_sent_again():
    arq = SelectiveRepeat(BytesSource("a", b"aabbccd"), BytesDestination(), 0)
    first = arq.next_round(2, 3)
    arq.acknowledge([first[0], first[2]])
    assert [packet.payload for packet in arq.next_round(2, 3)] == [b"bb", b"d\0"]


def test_another_transfer_or_another_file_takes_other_sequence_numbers():
    def numbers(data, salt):
        transfer = Transfer(BytesSource("a", data), BytesDestination())
        transfer.begin(salt)
        return {packet.sequence for packet in transfer.next_round(1)}

    assert numbers(bytes(64), 1) == numbers(bytes(64), 1)
    assert not numbers(bytes(64), 1) & (numbers(bytes(64), 2) | numbers(b"x" * 64, 1))
