"""Outside tools that some tests need."""

import os

import pytest


def require(present, package):
    """Skip a test whose system package is missing. In CI, fail it."""
    if not present:
        message = f"needs the Debian package {package}"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(message)
