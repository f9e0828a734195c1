"""RINEX text with made-up values."""

START_GPS_S = 2190 * 604800 + 6 * 86400  # 2022-01-01


def header(version, file_type, *entries):
    first = (f"{version:9.2f}{'':11}{file_type:20}M", "RINEX VERSION / TYPE")
    return "".join(f"{content:60}{label}\n" for content, label in (first, *entries, ("", "END OF HEADER")))


def epoch(second, *lines, flag=0):
    return f"> 2022 01 01 00 00{second:11.7f}  {flag}{len(lines):3}\n" + "".join(
        f"{line}\n" for line in lines
    )


def sighted(name, *values, lock=" "):
    return name + "".join(" " * 16 if value is None else f"{value:14.3f}{lock} " for value in values)


def record(first, *values):
    fields = [f"{value:19.12E}" for value in values]
    rows = [
        first + "".join(fields[:3]),
        *("    " + "".join(fields[at : at + 4]) for at in range(3, len(fields), 4)),
    ]
    return "\n".join(rows) + "\n"


TYPES = ("G    6 C1C L1C C2W L2W C2L L2L", "SYS / # / OBS TYPES")
G05 = sighted("G05", 2.1e7, 1.1e8)
OBSERVATIONS = header(3.04, "O", TYPES) + epoch(0, G05) + epoch(1, G05) + epoch(2, G05, sighted("G07", 2.2e7))
ORBIT = (
    1e-4,
    1e-12,
    0,
    7,
    10,
    4e-9,
    1,
    1e-6,
    0.01,
    1e-6,
    5153.6,
    518400,
    1e-7,
    2,
    1e-7,
    0.96,
    200,
    1,
    -8e-9,
    1e-10,
)
G05_ORBIT = record("G05 2022 01 01 00 00 00", *ORBIT, 1, 2190, 0, 2, 0, -1e-8, 7, 511200, 4)
NAVIGATION = header(3.04, "N") + G05_ORBIT * 2


def contents(epochs):
    return repr([(each.gps_s, each.observations.tolist()) for each in epochs])


def v2_epoch(second, *values):
    return f" 22  1  1  0  0{second:11.7f}  0  2G05C11\n" + 2 * (sighted("", *values) + "\n")
