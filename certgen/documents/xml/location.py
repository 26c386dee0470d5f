"""Where a calibration took place, in the DCC's terms."""

import re

from certgen.job.base import in_language
from certgen.job.job import Certificate

_LABORATORY = re.compile(
    r"\b(permanent\w*|fest(e[smn]?)?|ortsfest\w*|stationär\w*) (calibration |kalibrier)?lab(s?\b|or)"
    r"|^(in the |im )?(calibration |kalibrier)?lab(or|oratory|oratorium)?$"
)
_CUSTOMER = re.compile(
    r"\b(on ?site|vor ort|beim (kunden|auftraggeber)|at (the )?(customer|client)s?"
    r"|(customer|client)s?( s)? (site|premises)|(standort|werk|räumen?) des (kunden|auftraggebers))\b"
)
_NAMES_CUSTOMER = re.compile(r"customer|client|kunde|auftraggeber")
_IN_DOUBT = re.compile(r"\b(not?|outside|nicht|kein\w*|außerhalb|ausserhalb|mobil\w*|partly|teilweise)\b")
_OURS = re.compile(r"\b(our|unser\w*|uns)\b")


def _named_by(place: str) -> set[str]:
    words = " ".join(re.findall(r"\w+", place.lower()))
    found = {"other"} if _IN_DOUBT.search(words) else set()
    if _LABORATORY.search(words):
        found.add("other" if _NAMES_CUSTOMER.search(words) else "laboratory")
    if _CUSTOMER.search(words):
        found.add("other" if _OURS.search(words) else "customer")
    return found


def performance_location(certificate: Certificate) -> str:
    """As the job says; else as the words of its place say, if they leave no doubt."""
    named = _named_by(in_language(certificate.place, "de")) | _named_by(in_language(certificate.place, "en"))
    return certificate.location or (named.pop() if len(named) == 1 else "other")
