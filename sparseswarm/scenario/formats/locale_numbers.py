"""Numbers as spreadsheets write them, in any locale."""

import re
from collections.abc import Iterable

# Spaces and apostrophes can only be grouping marks.
GROUPED = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(?!\d))")
SIGNS = str.maketrans("\u2212\u2013－．，", "---.,")
EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand times more in some places.
PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
OTHER = {".": ",", ",": "."}


def decimal_mark(cells: Iterable[str], usual: str | None) -> str | None:
    """The mark that a file's numbers show to be decimal. Else the usual one, if it is the only one."""
    shown = set()
    used = set()
    for cell in cells:
        marks = re.findall("[.,]", cell)
        used.update(marks)
        if marks and not EITHER.fullmatch(cell.translate(SIGNS)):
            shown.add(marks[-1] if marks.count(marks[-1]) == 1 else OTHER[marks[-1]])
    if shown:
        return shown.pop() if len(shown) == 1 else None
    return usual if used <= {usual} else None


def number(cell: str, mark: str | None) -> float:
    """Raises ValueError with the reason and the remedy."""
    text = GROUPED.sub("", cell.translate(SIGNS))
    if mark is None and EITHER.fullmatch(text):
        thousands = re.sub("[.,]", "", text)
        decimal = text.replace(",", ".")
        raise ValueError(f"could mean {decimal} or {thousands}. Write {decimal}0 or {thousands}.")
    mark = mark or ("," if text.rfind(",") > text.rfind(".") else ".")
    whole, _, fraction = text.partition(mark)
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{OTHER[mark]}]\d{{3}})+", whole):
        whole = whole.replace(OTHER[mark], "")
    if OTHER[mark] in whole or not PLAIN.fullmatch(text := f"{whole}.{fraction}" if mark in text else whole):
        raise ValueError("is not a number. Write one such as -12.5, with no unit.")
    return float(text)
