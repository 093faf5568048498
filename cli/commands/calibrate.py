"""`calibrate`: measure a bench and write a channel file."""

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...config.errors import InputError
from .. import options
from ..output import show

if TYPE_CHECKING:
    from ...controller.model.channels import Calibration


def register(app: typer.Typer) -> None:
    app.command()(calibrate)


def calibrate(
    context: typer.Context,
    out: Annotated[
        Path | None,
        typer.Option(help="The channel file: .npz, .mat or .json (default: a new channels.npz)."),
    ] = None,
    config: options.Config = None,
    states: options.States = None,
    learn_states: options.LearnStates = False,
    states_out: Annotated[
        Path | None, typer.Option(help="Where the learnt table goes (default: OUT-states.csv).")
    ] = None,
    sounding: options.Sounding = None,
    rate_ul: options.RateUl = None,
    rate_dl: options.RateDl = None,
    max_ul_dbm: options.MaxUl = None,
    max_dl_dbm: options.MaxDl = None,
    sim_channels: options.SimChannels = None,
    si_db: options.SiDb = None,
    noise_dbm: options.NoiseDbm = None,
    telemetry: options.Telemetry = None,
    wait_for_subscriber: options.Wait = 0.0,
    run_dir: options.RunDir = None,
    record_iq: options.RecordIq = False,
    seed: options.Seed = 0,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Measure the channels, the noise and the self-interference.

    \b
    Example:
      starfd-ctl calibrate --config bench.toml --out today.mat
    """
    from ...api.live import run_bench
    from ...config.states.sources import write_states
    from ...config.text.writing import check_writable
    from ...controller.files.channels import check_channel_path, write_channels
    from ...controller.jobs.outcome import Outcome
    from ..ending import reporting
    from ..session import build_bench, read_optional
    from ..summary import run_fields, show_bench

    overrides = options.bench_overrides(context)
    truth = read_optional(sim_channels, si_db, noise_dbm)
    bench = build_bench(config, overrides, truth)
    out = out or _unused_name()
    check_channel_path(out, force)
    if bench.sounding.learn_states:
        states_out = states_out or out.with_name(f"{out.stem}-states.csv")
        check_writable(states_out, force)
    elif states_out:
        raise InputError("--states-out needs --learn-states.")

    outcome = Outcome(run_dir=run_dir)
    written: dict[str, Path | None] = {}

    def summary() -> None:
        show_bench(bench, outcome.calibration)
        if outcome.calibration:
            _show_channels(outcome.calibration, learnt=bench.sounding.learn_states)
        if outcome.message:
            show(outcome.message)
        if bench.nominal_dbm and outcome.calibration:
            show("dBm are nominal: the bench file gives no measured power scale for its radios.")

    def fields() -> dict[str, Any]:
        found = _channel_fields(outcome.calibration) if outcome.calibration else {}
        return run_fields(outcome, bench) | written | found

    with (
        reporting(outcome, json=json, fields=fields, summary=summary) as terminal,
        run_bench(
            bench,
            "calibrate",
            outcome,
            seed=seed,
            sim_channels=truth,
            record_iq=record_iq,
            wait_s=wait_for_subscriber,
            sinks=[terminal],
        ) as job,
    ):
        calibration = job.calibrate(job.default_plan)
        out = write_channels(out, calibration, force)
        if states_out and calibration.table:
            states_out = write_states(states_out, calibration.table, force)
        outcome.message = f"Wrote {out}" + (f" and {states_out}." if states_out else ".")
        written |= {"out": out, "states_out": states_out}


def _channel_fields(calibration: "Calibration") -> dict[str, Any]:
    from ...config.arrays import to_db

    channels = calibration.channels
    return {
        "elements": channels.elements,
        "noise_ul_dbm": to_db(channels.noise_ul_mw),
        "noise_dl_dbm": to_db(channels.noise_dl_mw),
        "dead_or_stuck": calibration.dead,
    }


def _show_channels(calibration: "Calibration", *, learnt: bool) -> None:
    from ...config.arrays import to_db

    channels = calibration.channels
    typical_si = channels.si_gain + channels.si_share * abs(channels.direct[-1]) ** 2
    noise_dbm_ul, noise_dbm_dl = to_db(channels.noise_ul_mw), to_db(channels.noise_dl_mw)
    show(f"Noise: {noise_dbm_ul:.1f} dBm at the BS, {noise_dbm_dl:.1f} dBm at the DL user")
    show(f"Self-interference after cancellation: {to_db(typical_si):.1f} dB")
    if learnt:
        show(f"Dead or stuck elements: {', '.join(map(str, calibration.dead)) or 'none found'}")


def _unused_name() -> Path:
    names = itertools.chain(["channels"], (f"channels-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := Path(f"{name}.npz")).exists())
