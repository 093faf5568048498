"""What the steps of the `progress` topic are called on screen."""

_STEPS = {
    "level": "Setting gains",
    "sound": "Sounding",
    "solve": "Solving",
    "refine": "Refining",
    "search": "Searching",
    "measure": "Measuring",
    "compare": "Rows",
}


def step_name(step: str) -> str:
    return _STEPS.get(step, step.capitalize())
