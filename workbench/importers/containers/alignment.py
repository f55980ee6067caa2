"""Tables in which a space is no plain separator, since cells are blank or names hold spaces.

Their rows have unequal numbers of words. The columns then show by where the words stand.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, pairwise

from dafee.workbench.importers.cells import is_number, is_remark
from dafee.workbench.importers.vocabulary import meaning_of

Split = Callable[[str], list[str]]
_GAP = re.compile(r"\S  +\S")


def splitter_for(head: list[str], lines: Callable[[], Iterator[str]]) -> Split | None:
    """None if splitting at all spaces will do, or nothing else does better."""
    if not any(map(_GAP.search, head)) or any(re.search(r'(^| )"', line) for line in head):
        return None

    def spaced() -> Iterator[str]:
        """That leaves out titles and notes."""
        return filter(_GAP.search, lines())

    words = {len(line.split()) for line in spaced()}
    if (cuts := _cuts(spaced)) and _are_columns(cuts, spaced, words):
        return partial(_cut, cuts)
    if len(words) > 1 and len({len(_at_gaps(line)) for line in spaced()}) == 1:
        return _at_gaps
    some = [line for line in islice(lines(), 2000) if any(map(is_number, line.split()[-2:]))]
    if len({len(line.split()) for line in some}) > 1 == len({line.count(" ") for line in some}):
        return lambda line: line.split(" ")
    return None


def _at_gaps(line: str) -> list[str]:
    return re.split(r"\s\s+", line.strip())


def _cuts(lines: Callable[[], Iterator[str]]) -> list[int]:
    """Where each column starts: after a place that is blank in all lines."""
    inked = 0
    for line in lines():
        inked |= int(re.sub(r"\s", "0", re.sub(r"\S", "1", line))[::-1], 2)
    pieces = [found.span() for found in re.finditer("1+", f"{inked:b}"[::-1])]
    sample, cuts = list(islice(lines(), 200)), [0]
    for (start, end), (next_start, next_end) in pairwise(pieces):
        left, right = ([s[a:b].strip() for s in sample] for a, b in ((start, end), (end, next_end)))
        if next_start > end + 1 or _are_two(left, right):
            cuts.append(next_start)
    return cuts if len(sample) > 1 else []


def _are_two(left: list[str], right: list[str]) -> bool:
    """Whether a single space parts two columns, and not two words of one."""
    bodies = [[*filter(None, column[1:])] for column in (left, right)]
    if not all(bodies) or (left[0] and right[0] and meaning_of(f"{left[0]} {right[0]}")):
        return False
    numeric = [all(map(is_number, body)) for body in bodies]
    named = (
        left[0] and right[0] and (any(numeric) or (meaning_of(left[0]) and meaning_of(right[0])))
    )
    return bool(all(numeric) or named)


def _cut(cuts: list[int], line: str) -> list[str]:
    """A title or a comment may run across the columns."""
    words = line.split()
    if not words or is_remark(words) or any(line[cut - 1 : cut].strip() for cut in cuts[1:]):
        return words
    return [line[a:b].strip() for a, b in pairwise([*cuts, None])]


def _are_columns(cuts: list[int], lines: Callable[[], Iterator[str]], words: set[int]) -> bool:
    """Rows of unequal length can leave blank places by chance. Those split no line sensibly."""
    rows = [_cut(cuts, line) for line in islice(lines(), 2000)]
    for cell in (cell for row in rows for cell in row if " " in cell):
        if _GAP.search(cell) or all(map(is_number, cell.split())):
            return False
    if len(words) == 1:  # as where just the diagonal of a matrix is blank
        return len(rows) > 2 and all(
            [i for i, cell in enumerate(row) if not cell] == [len(cuts) - len(rows) + n]
            for n, row in enumerate(rows)
        )
    has_header = not any(cell[:1] in "-−" or "." in cell for cell in rows[0] if is_number(cell))
    if has_header and all(rows[0][1:]):
        return True
    return any(map(all, rows)) or (len(cuts) > 3 and any(row.count("") == 1 for row in rows))
