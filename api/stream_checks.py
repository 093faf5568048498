"""What `doctor --transmit` says of a SoapySDR radio's streams and gain steps."""

from collections.abc import Iterator

from ..config.errors import DeviceError
from ..controller.devices import GainCorrecting, Radio, Side
from ..controller.jobs.stream_check import Changes, captures_are_fresh
from ..controller.phy.front_end import FrontEnd
from ..controller.probes.gain_steps import NEGLIGIBLE_DB, unmeasured
from .findings import Finding

_SLOW_CHANGE_S = 0.5


def judge_captures(link: str, front_end: FrontEnd, receiver: str) -> Iterator[Finding]:
    radio, check = front_end.radios[receiver], f"{link} captures"
    if not isinstance(radio, GainCorrecting):
        return
    if (fresh := captures_are_fresh(front_end, receiver)) is None:
        yield Finding(check, "warning", "Not tested, as the receiver's gain range is too small.")
    elif fresh:
        yield Finding(check, "ok", "Each holds only samples taken after it was requested.")
    else:
        message = (
            f"The captures of {radio.name} do not follow its gain at once, so they hold old or "
            "missing samples. Add rx_latency_s=0.1 to its uri, and raise that until this passes."
        )
        yield Finding(check, "failed", message, DeviceError.exit_code)


def judge_changes(link: str, sender: Radio, found: Changes) -> Finding:
    check, takes = f"{link} queue", f"A change of waveform takes {found.time_s:.2f} s."
    if found.prompt is None:
        remedy = "Raise the caps, or try tx_latency_s=1 in the transmitter's uri."
        return Finding(check, "warning", f"Not tested, as the tone was not received. {remedy}")
    if not found.prompt:
        message = (
            f"{sender.name} still sends its old waveform after its queue should be empty. Add "
            "tx_latency_s=0.5 to its uri, and raise that until this passes."
        )
        return Finding(check, "failed", message, DeviceError.exit_code)
    if found.time_s < _SLOW_CHANGE_S:
        return Finding(check, "ok", takes)
    remedy = (
        f"Shorten the transmit queue of {sender.name} with tx_stream.KEY=VALUE in its uri; "
        "`SoapySDRUtil --probe` lists its stream arguments."
    )
    return Finding(check, "warning", f"{takes} {remedy}")


def judge_gains(link: str, radio: Radio, side: Side) -> Iterator[Finding]:
    if not isinstance(radio, GainCorrecting) or len(radio.gain_settings(side)) < 2:
        return
    check, errors_db = f"{link} {side} gain", radio.gain_errors_db.get(side, {})
    if not errors_db:
        yield Finding(check, "warning", unmeasured(radio.name, side))
        return
    if len(errors_db) == 1:
        yield Finding(check, "ok", "The link is weak, so lower powers are set by digital scaling.")
        return
    span = f"From {min(errors_db):g} to {max(errors_db):g} dB"
    worst = max(errors_db, key=lambda gain: abs(errors_db[gain]))
    if abs(errors_db[worst]) <= NEGLIGIBLE_DB:
        yield Finding(check, "ok", f"{span}, the measured steps are as reported.")
    else:
        message = (
            f"{span}, the true gain differs from the reported one by up to "
            f"{errors_db[worst]:+.1f} dB, at {worst:g} dB. Every run measures and corrects this."
        )
        yield Finding(check, "ok", message)
