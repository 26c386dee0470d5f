"""Names the command that installs WeasyPrint's system library."""

import sys

from certgen.messages import Message, message

DEBIAN_PACKAGES = ["libpango-1.0-0", "libpangoft2-1.0-0", "libharfbuzz-subset0"]
_STEPS = {"darwin": message("pango-on-macos"), "win32": message("pango-on-windows")}


def missing() -> Message:
    return message("pango-missing", steps=_STEPS.get(sys.platform, f"sudo apt-get install {' '.join(DEBIAN_PACKAGES)}"))


def remedy() -> str:
    return missing().remedy()
