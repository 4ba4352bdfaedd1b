"""Programs from outside Python, without which a test is skipped."""

import os
import shutil

import pytest

_PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/usr/local/sbin"])


def found(name):
    return shutil.which(name, path=_PATH)


def program(name):
    return found(name) or pytest.skip(f"{name} is not installed")
