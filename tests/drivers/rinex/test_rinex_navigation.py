"""Navigation records that the real files do not have."""

from navd_drivers._devices.rinex.navigation import read_navigation
from navd_drivers._records import Ionosphere, LeapSeconds
from navd_drivers._records.signals import satellite_name
from tests.drivers.rinex.support import G05_ORBIT, NAVIGATION, ORBIT, START_GPS_S, header, record

KLOBUCHAR = Ionosphere((1e-8, 2e-8, -6e-8, -1e-7), (9e4, 1e5, -6e4, -5e5))


def test_the_header_gives_the_ionosphere_and_leap_seconds(read):
    alpha, beta = ("".join(f"{value:12.4E}" for value in row) for row in (KLOBUCHAR.alpha, KLOBUCHAR.beta))
    v3 = header(3.04, "N", (f"GPSA {alpha}", "IONOSPHERIC CORR"), (f"GPSB {beta}", "IONOSPHERIC CORR"))
    v2 = header(2.11, "N", (f"  {alpha}", "ION ALPHA"), (f"  {beta}", "ION BETA"), ("    18", "LEAP SECONDS"))
    assert read(read_navigation, v3) == [KLOBUCHAR]
    assert read(read_navigation, v2) == [KLOBUCHAR, LeapSeconds(18)]


def test_version_4_records_are_read_or_passed_over_by_their_announcement(read):
    text = (
        header(4.0, "N")
        + "> STO G05 LNAV\n    2022 01 01 00 00 00 GPUT\n"
        + "> EPH G05 CNAV\n" + record("G05 2022 01 01 00 00 00", *[1] * 33)
        + "> ION G05 LNAV\n" + record("    2022 01 01 00 00 00", *KLOBUCHAR.alpha, *KLOBUCHAR.beta, 0)
        + "> EPH G05 LNAV\n" + G05_ORBIT
    )  # fmt: skip
    assert read(read_navigation, text) == [KLOBUCHAR, read(read_navigation, NAVIGATION)[0]]


def test_version_2_glonass(read):
    lines = record("  9 22  1  1  0 15  0.0", -2e-5, 1e-12, 900, 1e4, 1, 0, 0, 2e4, 2, 0, -2, 1e4, 3, 0, 0)
    text = header(2.11, "G") + "".join(line[1:] for line in lines.splitlines(keepends=True))
    (only,) = read(read_navigation, text)
    assert (satellite_name(only.satellite), only.channel, only.tau_s) == ("R09", -2, 2e-5)
    assert (only.toe_gps_s, only.velocity_ecef_mps) == (START_GPS_S + 918, (1e3, 2e3, 3e3))


def test_beidou_takes_tgd2_for_b2i_and_the_newer_delays_from_their_own_records(read):
    def announced(name, message, *line_7):
        values = (*ORBIT, 0, 834, 0, 2, 0, 5e-9, -7e-9, *line_7)
        return f"> EPH {name} {message}\n" + record(f"{name} 2022 01 01 00 00 00", *values)

    text = header(4.0, "N") + "".join(announced(name, "D1", 511200, 1) for name in ("C11", "C23", "C24"))
    text += announced("C23", "CNV2", 0, -3e-9, 6e-9, 2e-8, *[1] * 8) + announced(
        "C23", "CNV3", 1, 0, 0, 1e-8, 1
    )
    found = [each.band_delays_s for each in read(read_navigation, text)]
    assert found == [(0, -7e-9, 0), (6e-9, 1e-8, 2e-8), (0, 0, 0)]
