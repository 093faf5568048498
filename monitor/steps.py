"""What the steps of the `progress` topic are called on screen."""

from ..controller.run.events import Progress, Transferred

_STEPS = {
    "level": "Setting gains",
    "sound": "Sounding",
    "solve": "Solving",
    "refine": "Refining",
    "search": "Searching",
    "measure": "Measuring",
    "scan": "Scanning",
    "compare": "Rows",
    "send": "Sending (B)",
    "uplink": "Uplink (B)",
    "downlink": "Downlink (B)",
}


def step_name(step: str) -> str:
    return _STEPS.get(step, step.capitalize())


def file_steps(event: Transferred) -> list[Progress]:
    """Each file of a transfer as a step, counted in bytes."""
    steps = []
    for way, file in (("uplink", event.uplink), ("downlink", event.downlink)):
        if file and file.size:
            done = file.delivered_bytes
            left_s = file.wall_time_s * (file.size - done) / done if done else None
            steps.append(Progress(way, done, file.size, left_s))
    return steps


def time_left(remaining_s: float | None) -> str:
    """Empty if there is no forecast, or nothing is left."""
    if remaining_s is None or not 0 < remaining_s < 1e9:
        return ""
    minutes, seconds = divmod(int(remaining_s) + 1, 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02} left"
