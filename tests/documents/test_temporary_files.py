"""WeasyPrint copies the fonts to the temporary folder. These tests watch a process of its own to its end."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import issued


def certgen(*arguments, **options):
    (temporary := Path("temporary")).mkdir()
    environment = os.environ | {"TMPDIR": str(temporary.resolve())}
    command = [sys.executable, "-m", "certgen", *arguments]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, **options)
    assert "Traceback" not in result.stderr and not list(temporary.iterdir())
    return result


def test_a_refusal_after_the_fonts_were_loaded():
    result = certgen("amend", issued()["number"], "pt100.toml", "--approver", "B", "--reason", "None")
    assert result.returncode == 1 and "does not differ" in result.stderr


def test_a_full_temporary_folder():
    resource = pytest.importorskip("resource")
    result = certgen("draft", "pt100.toml", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9999, 9999)))
    assert result.returncode == 2 and "temporary: The temporary folder takes no more files" in result.stderr
