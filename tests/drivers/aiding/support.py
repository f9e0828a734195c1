import math
from functools import reduce
from operator import xor

from navd_drivers._devices.measurements import read_measurements
from navd_drivers._devices.table import AIDS
from navd_drivers._reading.text import ReadLog
from navd_drivers._records.aiding import Heading, Odometry, Position, Speed, Velocity
from navd_drivers._records.gpstime import is_plausible

DBC = """VERSION ""
BS_:
BU_: ABS
BO_ 256 FRONT: 4 ABS
 SG_ LEFT : 0|16@1+ (0.01,0) [0|300] "km/h" ABS
 SG_ RIGHT : 16|16@1+ (0.01,0) [0|0] "kph" ABS
BO_ 2566844672 REAR: 3 ABS
 SG_ AXLE : 7|16@0- (0.1,0) [0|0] "MPH" ABS
 SG_ GEAR : 16|8@1+ (1,0) [0|0] "" ABS
BO_ 512 PAGED: 3 ABS
 SG_ PAGE M : 0|8@1+ (1,0) [0|0] "" ABS
 SG_ SPEED m1 : 8|16@1+ (0.001,0) [0|0] "m/s" ABS
 SG_ HEAT m2 : 8|16@1+ (1,0) [0|0] "K" ABS
"""


def decode(driver, data, **options):
    """The records and the decoder."""
    decoder = AIDS[driver].open(options, options.get("near_gps_s"))
    return decoder.feed(data.encode() if isinstance(data, str) else data) + decoder.flush(), decoder


def read(path, log=None, **options):
    return list(read_measurements(path, log or ReadLog(), options, options.get("near_gps_s")))


def only(kind, records):
    return [each for each in records if isinstance(each, kind)]


def nmea(*bodies):
    return "".join(f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies).encode()


def degrees(fix):
    return math.degrees(fix.geodetic[0]), math.degrees(fix.geodetic[1])


def assert_is_sound(record):
    """What the filter relies on, whatever the bytes were."""
    assert record.gps_s is None or is_plausible(record.gps_s)
    match record:
        case Position(geodetic=(lat_rad, lon_rad, height_m), sigma_ned_m=sigmas):
            assert abs(lat_rad) <= math.pi / 2
            assert abs(lon_rad) <= math.pi
            assert not abs(height_m) > 21_000
            if record.velocity:
                assert_is_sound(record.velocity)
        case Velocity(ned_mps=(north, east, down), sigma_ned_mps=sigmas):
            assert math.hypot(north, east) < 300
            assert not abs(down) > 200
        case Heading():
            assert 0 <= record.yaw_rad <= math.tau
            sigmas = [record.sigma_rad]
        case Speed():
            assert abs(record.speed_mps) <= 200
            sigmas = [record.sigma_mps]
        case Odometry():
            assert math.isfinite(sum(record.position_m[:2]))
            assert abs(math.hypot(*record.orientation) - 1) < 1e-9
            sigmas = []
    assert all(math.isnan(each) or 0 < each < math.inf for each in sigmas)
