"""Seeded damage to files. O3CDR_FUZZ_TRIALS asks for a longer search."""

import os
import random
import re

TRIALS = int(os.environ.get("O3CDR_FUZZ_TRIALS", 60))
_ODD = (
    *("", "0", "-1", "1", "2", "9999", "1e999", "-1e308", "1e-320", "nan", "inf", "9" * 30, "0.5"),
    *('"', '""', "'", "\0", "²", "٣", "#", "*", ",", ";", ":", "=", "\n", "\\", "x" * 300),
    *("true", "[]", "[[1]]", "{}", "{ a = 1 }", '["", 1]', "2020-02-29", "1979-05-27T07:32:00Z"),
    *("24:61", "0000-00-00", '"a\\u0000b"', '"../.."', '"1x0"', '"nan"', '"s3://"', '"x://y"'),
)


def mutants(text):
    """Each has up to three changes, most of them near the start, where the structure is."""
    for seed in range(TRIALS):
        draw, lines = random.Random(seed), text.splitlines(keepends=True)
        for _ in range(draw.randint(1, 3)):
            at = draw.randrange(min(len(lines), draw.choice([40, 150, len(lines)])))
            lines[at : at + 1] = _changed(lines[at], draw.choice(lines), draw)
        whole = "".join(lines)
        yield seed, whole[: draw.randrange(len(whole))] if draw.random() < 0.05 else whole


def binary_mutants(content, starts):
    """Each has some words changed within forty bytes of the `starts`, or is cut short."""
    odd = (
        b"\0" * 4,
        b"\xff" * 4,
        b"\0\0\x80\x7f",
        b"\xff\xff\x7f\x7f",
        b"\1\0\x80\x7f",
        b"\0\0\0\x80",
    )
    for seed in range(TRIALS):
        draw, changed = random.Random(seed), bytearray(content)
        for _ in range(draw.choice([1, 3, 30])):
            at = draw.choice(starts) + 4 * draw.randrange(10)
            changed[at : at + 4] = draw.choice([*odd, draw.randbytes(4)])
        yield changed[: draw.randrange(len(changed))] if draw.random() < 0.1 else changed


def _changed(line, other, draw):
    words = re.split(r'("[^"]*"|[^\s,=]+)', line)
    if len(words) > 1 and draw.random() < 0.7:
        words[draw.randrange(1, len(words), 2)] = draw.choice(_ODD)
        return ["".join(words)]
    cut = line[: draw.randint(0, len(line))]
    return draw.choice([[""], [line, line], [other], [other, line], [cut + "\n"], [cut]])
