"""What the steps of the `progress` topic are called on screen."""

_STEPS = {
    "level": "Setting gains",
    "sound": "Sounding",
    "solve": "Solving",
    "refine": "Refining",
    "search": "Searching",
    "measure": "Measuring",
    "scan": "Scanning",
    "compare": "Rows",
}


def step_name(step: str) -> str:
    return _STEPS.get(step, step.capitalize())


def time_left(remaining_s: float | None) -> str:
    """Empty if there is no forecast, or nothing is left."""
    if remaining_s is None or not 0 < remaining_s < 1e9:
        return ""
    minutes, seconds = divmod(int(remaining_s) + 1, 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02} left"
