"""RINEX's names for signals, such as 2W: a digit for the band and a letter for the code that is tracked."""

from navd_drivers._records.signals import Band, System

BANDS = {
    System.GPS: {"1": Band.L1, "2": Band.L2, "5": Band.L5},
    System.GLONASS: {"1": Band.L1, "2": Band.L2},
    System.GALILEO: {"1": Band.L1, "7": Band.E5B, "5": Band.L5},
    System.BEIDOU: {"2": Band.B1I, "1": Band.L1, "7": Band.E5B, "5": Band.L5, "6": Band.B3I},
    System.QZSS: {"1": Band.L1, "2": Band.L2, "5": Band.L5},
}


def signal_table(names: dict[System, dict[int, str]]) -> dict[tuple[System, int], tuple[Band, int]]:
    """OBSERVATION's band and code for each of a format's signal numbers."""
    return {
        (system, number): (BANDS[system][name[0]], ord(name[1]))
        for system in names
        for number, name in names[system].items()
    }
