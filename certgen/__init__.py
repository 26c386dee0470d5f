"""Calibration certificates for temperature laboratories. docs/api.md describes these names."""

from typing import TYPE_CHECKING, Any

from certgen.errors import CertgenError, InputError, Refusal
from certgen.version import VERSION as __version__

if TYPE_CHECKING:
    from certgen.api import budget, check, convert, draft, fit, impact, issue, read, standards, verify

__all__ = [
    "CertgenError",
    "InputError",
    "Refusal",
    "__version__",
    "budget",
    "check",
    "convert",
    "draft",
    "fit",
    "impact",
    "issue",
    "read",
    "standards",
    "verify",
]


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `certgen --help` does not wait for numpy."""
    if name not in __all__:
        raise AttributeError(f"module 'certgen' has no attribute '{name}'")
    from importlib import import_module

    return getattr(import_module("certgen.api"), name)
