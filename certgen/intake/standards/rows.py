"""Knows a budget's row for the reference's calibration or drift, which a kept standard brings itself."""

import re

from certgen.errors import invalid
from certgen.job.standards import CALIBRATION_ROW, DRIFT_ROW, LabStandard
from certgen.job.tables import BudgetRow

_EFFECT = r"drift|alterung|ag(e)?ing|langzeit|long.term|kalibrier|calibration|certificate|zertifikat"
_REFERENCE = r"normal(?!verteil| distr)|referen|standard(?! unc| dev|unsich|abw)|sprt|etalon|bezugs"
_ONLY_THE_EFFECT = rf"({_EFFECT})\w*( (uncertainty|stability))?"
_ITS_UNCERTAINTY = r"(\w*unsicherheit|uncertainty) (des|der|of the|of) \w*(normals?|referen[cz]e?)[ -]?(thermometers?)?"
_THERMOMETER = r"(widerstands|resistance )thermometer"
# Other instruments are calibrated and drift too, and the reference has other effects.
_SOMETHING_ELSE = (
    r"multimeter|\bdmm|voltmeter|ohmmeter|bridge|brücke|resist|widerstand|voltage|spannung|scanner|umschalter|"
    r"readout|indicator|display|anzeige|messgerät|junction|vergleichsstelle|\bbath|\bbad(es|s|\b|temp)|furnace|ofen|"
    r"calibrator|kalibrator|\bitem|prüfling|gegenstand|\bdut\b|\buut\b|under test|during|während|self.heat|"
    r"eigenerwärm|hysteres|resolution|auflösung|interpolat|immersion|eintauch|conduction|ableitung|homogen"
)


def _symbol(quantity: str) -> str:
    """
    >>> _symbol("dt_N"), _symbol("ΔtN"), _symbol("t_N")
    ('δtN', 'δtN', 'tN')
    """
    return re.sub(r"^[δΔ∆d][tT]", "δt", re.sub(r"[_\s]", "", quantity))


def _describes_reference(row: BudgetRow, standard: LabStandard) -> bool:
    texts = [text.casefold().replace("_", " ").strip() for text in (row.description, row.english, row.quantity)]
    words = re.sub(_THERMOMETER, "thermometer", " ".join(texts))
    if re.search(_SOMETHING_ELSE, words):
        return False
    if any(
        re.fullmatch(f"{_ONLY_THE_EFFECT}|{_ITS_UNCERTAINTY}", text) for text in texts[: 2 if any(texts[:2]) else 3]
    ):
        return True
    names = (rf"\b{re.escape(name.casefold())}\b" for name in (standard.id, standard.serial) if name)
    return bool(re.search(_EFFECT, words) and re.search("|".join([_REFERENCE, *names]), words))


def refuse_twice(row: BudgetRow, standard: LabStandard) -> None:
    symbol = _symbol(row.quantity)
    # DKD-R 5-4 puts the certificate's expanded uncertainty into the row of the reference's temperature.
    from_certificate = symbol in ("tN", "tS") and row.uncertainty > 0 and (row.k or 1) > 1
    if from_certificate or _describes_reference(row, standard):
        raise invalid("reference-counted-twice", row.place, quantity=row.quantity, id=standard.id)
    if symbol in (_symbol(CALIBRATION_ROW.quantity), _symbol(DRIFT_ROW.quantity)):
        raise invalid("reference-symbol-taken", row.place, quantity=row.quantity, id=standard.id)
