"""The prefixes of the variables of terms that a formula may have several of."""

import re
from collections.abc import Sequence


def prefixes(labels: Sequence[str]) -> list[str]:
    """Labels such as "a:b" and "log(x)" give a_b and log_x. One that has been given already gets a number."""
    found: list[str] = []
    for label in labels:
        stem = name = re.sub(r"\W+", "_", label).strip("_") or "term"
        number = 1
        while name in found:
            number += 1
            name = f"{stem}_{number}"
        found.append(name)
    return found
