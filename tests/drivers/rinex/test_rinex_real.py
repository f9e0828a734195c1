"""Real files, and those that RTKLIB's converter writes, mostly against RTKLIB's own reading."""

import math
from dataclasses import replace

import pyrtklib5 as rtk
import pytest

from navd_drivers._devices.rinex.navigation import read_navigation
from navd_drivers._devices.rinex.observations import read_observations
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import Epoch, KeplerEphemeris
from navd_drivers._records.signals import SATELLITE_COUNT, Band, satellite_name
from tests import rtklib

_GPS_ORIGIN_UNIX_S = 315964800
_RTKLIB_SLOTS = {Band.B1I: 0, Band.L1: 0, Band.L2: 1, Band.E5B: 1, Band.L5: 2}
_RTKLIB_NAMES = {rtk.satid2no(name): name for name in map(satellite_name, range(SATELLITE_COUNT))}


@pytest.fixture(scope="module")
def files(shared, tmp_path_factory):
    found = {path.name: path for path in (shared / "drives" / "hongkong").iterdir()}
    found["tokyo.nav"] = shared / "drives" / "tokyo" / "nav.rnx"
    folder = tmp_path_factory.mktemp("converted")
    for version in (211, 400):
        options = rtk.rnxopt_t()
        options.rnxver, options.navsys = version, rtk.SYS_ALL
        options.obstype, options.freqtype = rtk.OBSTYPE_ALL, rtk.FREQTYPE_ALL
        for system in range(7):
            for code in range(rtk.MAXCODE):
                options.mask[system, code] = "1"
        paths = [folder / f"v{version}.{suffix}" for suffix in ("obs", "nav")]
        stream = shared / "captures" / "ublox" / "gnss_1730.ubx"
        assert rtk.convrnx(rtk.STRFMT_UBX, options, str(stream), [*map(str, paths), *[""] * 7])
        found |= {path.name: path for path in paths}
    return found


@pytest.mark.parametrize("name", ["f9p.obs", "m8t.obs", "v211.obs", "v400.obs"])
def test_observations_match_rtklib(files, name):
    ours = {
        (round(epoch.gps_s, 4), satellite_name(satellite), _RTKLIB_SLOTS[band]): rest
        for epoch in read_observations(files[name], ReadLog())
        if isinstance(epoch, Epoch)
        for satellite, band, _, *rest in (row[:8] for row in epoch.observations.tolist())
        if band in _RTKLIB_SLOTS and not (band == Band.L1 and satellite_name(satellite)[0] == "C")
    }
    observations = rtk.obs_t()
    assert rtk.readrnx(str(files[name]), 1, "", observations, rtk.nav_t(), rtk.sta_t()) == 1
    compared = 0
    for index in range(observations.n):
        theirs = observations.data[index]
        for slot in range(rtk.NFREQ):
            if theirs.P[slot] and theirs.sat in _RTKLIB_NAMES:
                gps_s = theirs.time.time - _GPS_ORIGIN_UNIX_S + theirs.time.sec
                key = (round(gps_s, 4), _RTKLIB_NAMES[theirs.sat], slot)
                range_m, *values, slipped = ours[key]
                phase_cycles, doppler_hz, cn0_dbhz = (0 if math.isnan(value) else value for value in values)
                assert (range_m, phase_cycles) == (theirs.P[slot], theirs.L[slot])
                assert abs(doppler_hz - theirs.D[slot]) + abs(cn0_dbhz - theirs.SNR[slot]) < 1e-3
                assert slipped or not (phase_cycles and theirs.LLI[slot] & 1)
                compared += 1
    # RTKLIB reads one code a band, so it misses the eight ranges in f9p.obs that are L2 CM alone.
    assert compared == len(ours) - (8 if name == "f9p.obs" else 0) > 5000


@pytest.mark.parametrize("name", ["nav.rnx", "tokyo.nav", "v211.nav", "v400.nav"])
def test_ephemerides_match_rtklib(files, name):
    def comparable(record):
        return (
            replace(record, sqrt_a=round(record.sqrt_a, 8)) if isinstance(record, KeplerEphemeris) else record
        )

    expected = set()
    for theirs, record in rtklib.read_navigation(files[name]):
        letter = satellite_name(record.satellite)[0]
        if letter == "J":
            record = replace(record, healthy=theirs.svh in (0, 1))
        if letter == "E" and theirs.code & 0x200:  # I/NAV, whose clock goes with the E5b delay
            record = replace(record, group_delay_s=theirs.tgd[1])
        elif letter == "E":
            record = replace(record, fnav=True)
        expected.add(record)
    assert (
        set(map(comparable, read_navigation(files[name], ReadLog())))
        == set(map(comparable, expected))
        != set()
    )


@pytest.mark.parametrize(
    ("name", "satellites", "toe_gps_s"),
    [
        ("qzss-2.12.12q", ["J01", "J01"], 1712 * 604800 + 259200),
        ("spare-exponent.12n", ["G08", "G09", "G10"], 1712 * 604800 + 266400),
        ("trimble-beidou.21c", ["C22", "C19", "C24"], (1356 + 828) * 604800 + 176400 + 14),
    ],
)
def test_real_version_2_files_of_each_system(shared, name, satellites, toe_gps_s):
    log = ReadLog()
    found = [each for each in read_navigation(shared / "captures/odd" / name, log) if hasattr(each, "sqrt_a")]
    assert [satellite_name(each.satellite) for each in found] == satellites
    assert ({each.toe_gps_s for each in found}, log.warnings) == ({toe_gps_s}, [])
