"""How many terms a formula can expand to, worked out without expanding it."""

import math
import re

from aftzoo.data import limits
from aftzoo.data.expression import QUOTED

_CAP = 10**9  # Keeps the arithmetic small however wild the formula.


def most_terms(text: str) -> int:
    """An upper bound for the right side of a formula whose brackets match."""
    text = re.sub(QUOTED, "x", text).replace("**", "^").replace("%in%", "/")
    tokens = re.findall(r"[\w.]+\s*\(|[\w.]+|\S", text)
    return _Counter(tokens[::-1]).sum()


def deepest_nesting(text: str) -> int:
    depth = deepest = 0
    for character in re.sub(QUOTED, "", text):
        depth += (character in "([{") - (character in ")]}")
        deepest = max(deepest, depth)
    return deepest


class _Counter:
    """One method a level of precedence. What is not a formula counts as anything: its parser will refuse it."""

    def __init__(self, reversed_tokens: list[str]) -> None:
        self.tokens = reversed_tokens

    def sum(self) -> int:
        total = 0
        while self.tokens and not self._takes(")"):
            total += 0 if self._takes("+", "-") else self._crossing()
        return min(total, _CAP)

    def _crossing(self) -> int:
        total = self._interaction()
        while operator := self._takes("*", "/"):
            other = self._interaction()
            total = min(total + other + total * other * (operator == "*"), _CAP)
        return total

    def _interaction(self) -> int:
        total = self._power()
        while self._takes(":"):
            total = min(total * self._power(), _CAP)
        return total

    def _power(self) -> int:
        total = self._atom()
        while self._takes("^") and self.tokens:
            power = self.tokens.pop()
            # formulaic lists every ordered choice before it merges those that are alike.
            order = min(int(power), 64) if power.isdecimal() and len(power) < 9 else 64
            choices = sum(math.comb(total, k) for k in range(1, order + 1))
            total = min(max(choices, max(total, 2) ** order // limits.DESIGN_COLUMNS * 10), _CAP)
        return total

    def _atom(self) -> int:
        if self._takes("("):
            return self.sum()
        token = self.tokens.pop() if self.tokens and self.tokens[-1] != ")" else ""
        depth = int(token.endswith(("(", "{")))
        while depth and self.tokens:
            token = self.tokens.pop()
            depth += token.endswith(("(", "{")) - (token in ")}")
        return 1

    def _takes(self, *choices: str) -> str:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in choices else ""
