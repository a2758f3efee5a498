"""Large tables of plain numbers. A study has billions of cells, and JSON's library is ten times as fast on them."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import orjson

from gcm_bids.core.arrays import Array
from gcm_bids.io.tables import DIGITS, encode_table

_POWERS_OF_TEN = np.array([float(10**exponent) for exponent in range(23)])  # all that a float holds exactly
_TO_TABS, _TO_COMMAS = bytes.maketrans(b",", b"\t"), bytes.maketrans(b"\t", b",")


def encode_numbers(
    header: Sequence[str], labels: Sequence[Sequence[str]], numbers: Array, digits: int = DIGITS
) -> bytes:
    """`encode_table` for rows of `labels`, by column, and then `numbers`."""
    parts, rounded = [encode_table(header, [])], _rounded(numbers, digits)
    for row, has_whole, *own in zip(rounded, (rounded == np.rint(rounded)).any(axis=1), *labels, strict=True):
        text = orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY)[1:].replace(b"null", b"n/a")
        if has_whole:
            text = text.replace(b".0,", b",").replace(b".0]", b"]")
        parts += [*map(_encoded_label, own), text[:-1].translate(_TO_TABS), b"\n"]
    return b"".join(parts)


def parse_numbers(lines: Sequence[bytes]) -> Array | None:
    """Lines of numbers or n/a between tabs. None for all else, of which the general reader can say more."""
    if any(line.translate(None, b"0123456789+-.eEn/a\t") for line in lines):
        return None
    try:
        rows = [orjson.loads(b"[%b]" % line.translate(_TO_COMMAS).replace(b"n/a", b"null")) for line in lines]
        return np.array(rows, dtype=np.float64, ndmin=2)
    except ValueError:
        return None


@lru_cache(4096)
def _encoded_label(text: str) -> bytes:
    return encode_table([text], [])[:-1] + b"\t"


def _rounded(numbers: Array, digits: int) -> Array:
    """To that many significant digits, of which JSON then writes no more."""
    numbers = np.ascontiguousarray(numbers, dtype=np.float64)
    with np.errstate(all="ignore"):
        decimals = np.nan_to_num(digits - 1 - np.floor(np.log10(np.abs(numbers))), posinf=0)
        scale = _POWERS_OF_TEN[np.clip(decimals, 0, len(_POWERS_OF_TEN) - 1).astype(int)]
        return np.where(decimals < len(_POWERS_OF_TEN), np.rint(numbers * scale) / scale, numbers)
