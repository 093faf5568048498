"""A capture as a SigMF recording."""

import json
from datetime import UTC, datetime

from ..run.events import Captured


def sigmf_files(capture: Captured, simulated: bool) -> dict[str, bytes]:
    """The contents of the recording's two files, by suffix. The samples come first."""
    source = "Simulated capture" if simulated else "Capture"
    meta = {
        "global": {
            "core:version": "1.2.0",
            "core:datatype": "cf32_le",
            "core:sample_rate": float(capture.sample_rate_hz),
            "core:recorder": "starfd",
            "core:description": (
                f"{source} by the {capture.role} radio during the step {capture.step}. "
                "The squared magnitude of a sample is mW at the antenna port."
            ),
        },
        "captures": [
            {
                "core:sample_start": 0,
                "core:frequency": float(capture.frequency_hz),
                "core:datetime": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
            }
        ],
        "annotations": [],
    }
    return {
        ".sigmf-data": capture.samples.astype("<c8").tobytes(),
        ".sigmf-meta": json.dumps(meta, indent=1).encode(),
    }
