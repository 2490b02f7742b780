"""Guess the code page of text that is not Unicode, from the letters that it would have and the city's country."""

import re
from collections import Counter
from contextlib import suppress

from vssbatch.inputs.files.countries import country_of

WESTERN = "cp1252"
_WEST, _CENTRAL, _BALTIC = f"{WESTERN} cp850 mac_roman", "cp1250 iso8859_2", "cp1257"
# Code pages, letters beyond ASCII, and countries. Of equally good readings the first is taken.
_ALPHABETS = [
    (_WEST, "àâæçéèêëîïôœùûüÿäö", "FR BE LU CH MC CA NL"),
    (_WEST, "áéíóúüñàèòïç", "ES AD MX AR CL CO EC PE UY"),
    (_WEST, "áàâãçéêíóôõúü", "PT BR"),
    (_WEST, "äöüßé", "DE AT LI"),
    (_WEST, "àèéìíòóùúäöü", "IT GB IE"),
    (_WEST, "åäöæøéüóèô", "DK NO SE FI"),
    (WESTERN, "áðéíóúýþæöø", "IS FO"),
    (_CENTRAL, "ąćęłńóśźż", "PL"),
    (_CENTRAL, "áčďéěíňóřšťúůýž", "CZ"),
    (_CENTRAL, "áäčďéíĺľňóôŕšťúýž", "SK"),
    (_CENTRAL, "áéíóöőúüű", "HU"),
    (_CENTRAL, "čćđšž", "HR SI BA RS ME"),
    (_CENTRAL, "ăâîşţ", "RO MD"),
    ("cp1254", "çğıİöşüâîû", "TR"),
    (_BALTIC, "ąčęėįšųūž", "LT"),
    (_BALTIC, "āčēģīķļņšūž", "LV"),
    (_BALTIC, "äöõüšž", "EE"),
]
_OTHER_SCRIPTS = {
    "RU UA BY BG RS MK KZ KG MD BA ME": "cp1251 koi8_r cp866",
    "GR CY": "cp1253",
    "IL": "cp1255",
    "AE SA QA KW BH EG JO MA TN DZ IR": "cp1256",
    "TH": "cp874",
    "JP": "cp932 euc_jp",
    "KR": "cp949",
    "CN": "gb18030",
    "TW": "cp950",
    "HK MO": "big5hkscs",
}
_PUNCTUATION = "\u2018\u2019“”\u2013—…°ºª²·\u00b4«»®™\u00a0"
_HIGH = "[\udc80-\udcff]"
# A head start, as a share of the letters, for the country's own alphabet and for the commonest code page.
_AT_HOME, _USUAL = 0.25, 0.1


def check_encoding(name: str) -> str:
    probe = "a,1;+\\u0041\n"
    with suppress(LookupError, ValueError):
        if probe.encode().decode(name, "replace") == probe:
            return name
    raise ValueError(
        'not a code page; write a name such as "cp1250" or "shift_jis". Unicode files need no `encoding`'
    )


def guess_code_page(sample: bytes, timezone: str | None) -> str:
    """`sample` is whole lines, of which some are not UTF-8."""
    country = country_of(timezone or "") or "?"
    escaped = sample.decode(errors="surrogateescape")
    page, fit = _best_latin(escaped, country)
    words = re.findall(_HIGH + "{3,}", escaped)
    strays = len(re.findall(_HIGH, escaped))
    # UTF-8 with a few stray bytes. Only as the Western page is a file read in both encodings at once.
    if not words and len(re.findall("[^\x00-\x7f]", escaped)) > 2 * strays:
        return WESTERN
    if fit >= 0.9 and 2 * len("".join(words)) <= strays:
        return page
    readings = {}
    for own in " ".join(pages for where, pages in _OTHER_SCRIPTS.items() if country in where).split():
        with suppress(UnicodeDecodeError):
            readings[own] = sample.decode(own)
    if readings:
        # The wrong one of a script's code pages gives capitals, signs, or half-width kana.
        return max(readings, key=lambda own: len(re.findall("[\u0430-\u044f\u3040-\u9fff]", readings[own])))
    # Detectors mistake a few accents for other code pages, so ask one only about whole words.
    if len(words) < 2:
        return page if fit >= 0.7 else WESTERN
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample).best()
    return best.encoding if best else WESTERN


def _best_latin(escaped: str, country: str) -> tuple[str, float]:
    """The code page in which the bytes look most like one language, and the share of them that do."""
    uses = Counter(
        (ord(found[0]) - 0xDC00, escaped[: found.start()][-1:], escaped[found.end() : found.end() + 1])
        for found in re.finditer(_HIGH, escaped[:20_000])
    )
    readings = []
    for pages, letters, countries in _ALPHABETS:
        for page in pages.split():
            fitting = sum(
                count
                for (byte, before, after), count in uses.items()
                if _belongs(bytes([byte]).decode(page, "replace"), before, after, letters)
            )
            fit = fitting / max(uses.total(), 1)
            is_home = country in countries and page == pages.split()[0]
            readings.append((fit + max(_AT_HOME * is_home, _USUAL * (page == WESTERN)), page, fit))
    return max(readings, key=lambda reading: reading[0])[1:]


def _belongs(character: str, before: str, after: str, letters: str) -> bool:
    if character in _PUNCTUATION:
        return True
    if character.isalpha():
        return character in letters or (character in letters.upper() and not before.islower())
    return character != "\ufffd" and not re.search(f"[A-Za-z]|{_HIGH}", before + after)
