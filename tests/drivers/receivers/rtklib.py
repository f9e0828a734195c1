"""RTKLIB, through pyrtklib5, as an independent decoder and single-point solver."""

import functools
import math
from dataclasses import asdict

import pyrtklib5 as rtk
import pytest

from navd_drivers._records import GlonassEphemeris
from navd_drivers._records.signals import Band, System, system_of
from tests.rtklib import SATELLITES, gps_s_of, time, to_record

SYSTEMS = {
    System.GPS: rtk.SYS_GPS,
    System.GLONASS: rtk.SYS_GLO,
    System.GALILEO: rtk.SYS_GAL,
    System.BEIDOU: rtk.SYS_CMP,
    System.QZSS: rtk.SYS_QZS,
}


def band_of(satellite, code):
    """From a RINEX code such as 1C."""
    if system_of(satellite) == System.BEIDOU and code[0] in "26":
        return Band.B1I if code[0] == "2" else Band.B3I
    return {"1": Band.L1, "2": Band.L2, "5": Band.L5, "7": Band.E5B}.get(code[0])


class Decoded:
    """`epochs`: {time: {(satellite, band): (range, phase, Doppler, C/N0, slipped)}}; 0 is missing.

    `ephemerides`: for each one, the fields that navd's record should have.
    """

    def __init__(self, driver, data, near_gps_s=None, on_epoch=None):
        self.epochs, self.ephemerides = {}, []
        if driver == "rtcm":
            self.source, step = rtk.rtcm_t(), rtk.input_rtcm3
            rtk.init_rtcm(self.source)
        else:
            self.source, step = rtk.raw_t(), rtk.input_ubx
            rtk.init_raw(self.source, rtk.STRFMT_UBX)
        if near_gps_s:
            self.source.time = time(near_gps_s)
        for byte in data:
            event = step(self.source, byte)
            if event == 1:
                (on_epoch or self._epoch)(self.source)
            elif event == 2 and self.source.ephsat in SATELLITES:
                self.ephemerides.append(self._ephemeris(self.source))

    def _epoch(self, source):
        signals = {}
        for seen in (source.obs.data[index] for index in range(source.obs.n)):
            satellite = SATELLITES.get(seen.sat)
            for k in range(rtk.NFREQ):
                if satellite and seen.code[k]:
                    code = rtk.code2obs(seen.code[k])
                    values = (seen.P[k], seen.L[k], seen.D[k], seen.SNR[k], seen.LLI[k] & 1)
                    signals[satellite, band_of(satellite, code)] = values
        self.epochs[round(gps_s_of(source.obs.data[0].time), 3)] = signals

    def _ephemeris(self, source):
        satellite = SATELLITES[source.ephsat]
        system = system_of(satellite)
        if system == System.GLONASS:
            found = source.nav.geph[satellite % 64 - 1]
            return asdict(to_record(found)) | {"healthy": not found.svh & 1}
        found = source.nav.eph[source.ephsat - 1 + rtk.MAXSAT * source.ephset]
        inav = system == System.GALILEO and source.ephset == 0
        fields = asdict(to_record(found)) | {"group_delay_s": found.tgd[inav]}
        fields["healthy"] = not found.svh & (0x2E if system == System.QZSS else -1)
        fields["fnav"] = system == System.GALILEO and not inav
        del fields["issue"]
        if satellite % 64 > 18 and system == System.BEIDOU and isinstance(source, rtk.raw_t):
            del fields["band_delays_s"]  # RTKLIB does not read B-CNAV2, which gives them
        if system == System.GALILEO and not inav and isinstance(source, rtk.raw_t):
            # navd leaves u-blox's F/NAV aside; I/NAV has the same orbit, with its own clock.
            kept = ("satellite", "toe_gps_s", "_rad", "_radps", "_m")
            return {name: fields[name] for name in fields if name.endswith(kept)}
        return fields


@functools.cache
def decode_file(driver, path, near_gps_s):
    return Decoded(driver, path.read_bytes(), near_gps_s)


def matches(ephemeris, expected, tolerance=1e-12):
    if (ephemeris.satellite, ephemeris.toe_gps_s) != (expected["satellite"], expected["toe_gps_s"]):
        return False
    assert isinstance(ephemeris, GlonassEphemeris) == ("channel" in expected)
    return all(
        getattr(ephemeris, name) == pytest.approx(value, rel=tolerance, abs=0)
        for name, value in expected.items()
    )


def single_point(source, system):
    """From the epoch that `source` has just decoded, with a 10° mask; None if RTKLIB refuses it."""
    options = rtk.prcopt_t()
    options.navsys, options.elmin, options.nf = SYSTEMS[system], math.radians(10), 1
    options.ionoopt, options.tropopt = rtk.IONOOPT_BRDC, rtk.TROPOPT_SAAS
    # RTKLIB is given navd's models. Variance goes as 1/sin(elevation), and swamps RTKLIB's constant terms.
    options.err[2], options.eratio[0] = 0.1, 300
    # Without coefficients Klobuchar has only its night-time term, where RTKLIB would put in those of 2004.
    source.nav.ion_gps[4] = 72000.0
    # GLONASS's clock is G1's as it stands; and the NetR9's ln flags, which are wrong, are ignored.
    for slot in range(source.nav.ng):
        ephemeris = source.nav.geph[slot]
        ephemeris.dtaun, ephemeris.svh = 0.0, ephemeris.svh & 1
    solution, count = rtk.sol_t(), source.obs.n
    arguments = (rtk.Arr1Ddouble(2 * count), rtk.Arr1Dssat_t(rtk.MAXSAT).ptr, rtk.Arr1Dchar(128))
    solved = rtk.pntpos(source.obs.data.ptr, count, source.nav, options, solution, *arguments)
    return [solution.rr[axis] for axis in range(3)] if solved else None
