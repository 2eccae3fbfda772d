"""One made-up row in the layout of the dental data."""


def child():
    columns = {"IDNR": 3, "GIRL": 1, "FREQ.BR": 0}
    for tooth in (16, 26, 36, 46):
        values = {"EBEG": 5.0, "EEND": 6.7, "FBEG": 9.1, "FEND": None, "TOOTH": 1, "SEAL": 0}
        columns |= {f"{name}.{tooth}": value for name, value in values.items()}
        columns |= {f"PLAQUE.{tooth}.{kind}": 0 for kind in (1, 2)}
        columns |= {f"T{tooth + 39}{state}": int(state == "s") for state in "dmfs"}
    return columns | {"TOOTH.26": 0, "SEAL.36": None, "PLAQUE.46.2": 1, "T55f": 1}
