"""What every aiding decoder promises. Septentrio's and NovAtel's are tested with their receivers'."""

import json
import random
import re

import pytest

from navd_drivers._devices.sbg.encoder import frame as sbg_frame
from navd_drivers._devices.table import AIDS
from navd_drivers._devices.trimble.wire import frame as trimble_frame
from navd_drivers._devices.ublox.framing import frame as ubx_frame
from tests.drivers.absurd import with_absurd_values
from tests.drivers.aiding import test_binary, test_nmea, test_rtklib
from tests.drivers.aiding.support import DBC, assert_is_sound, nmea

OPTIONS = {"dbc_text": DBC, "speed": ("FRONT.LEFT", "REAR.AXLE")}, test_binary.NEAR_GPS_S
KEYS = (
    "gps_week,gps_tow_s,lat_deg,lon_deg,height_m,sigma_n_m,vn_mps,ve_mps,yaw_deg,speed_mps,x_m,y_m,theta_deg"
)
ROW = [2300, *range(1, 13)]
TEXTS = {
    "text": [KEYS, ",".join(map(str, ROW)), json.dumps(dict(zip(KEYS.split(","), ROW, strict=True)))],
    "nmea": [
        *(
            test_nmea.rmc(),
            test_nmea.gga(),
            "GPGST,120000,1,,,,2,3,4",
            "GPZDA,120000,09,03,2024,,",
            "HEHDT,4,T",
        ),
        *(test_nmea.gga("120001"), "GPVTG,1,T,,M,1,N,2,K,A", "GNGNS,120002,4430,N,12115,W,AA,9,1,100,20,,"),
    ],
    "rtklib": [
        *(test_rtklib.HEADER.strip(), test_rtklib.ROW.format(1).strip(), "% UTC x-ecef(m) vx(m/s)"),
        "2024/03/09 12:00:00.0 6378137 1 1 1 9 1 1 1 0 0 0 0 0 1 2 3 1 1 1 0 0 0",
    ],
    "can": ["(1704067200.5) can0 100#100E0000", "(1704067200.6) can0 18FEF100#006400"],
    "obd": ["(1704067200.5) can0 7E8#03410D24", "can0 7E8 [4] 03 41 0D 24"],
}
SEALS = {
    "ublox": lambda frame, spoil: ubx_frame(frame[2:4], spoil(frame[6:-2])),
    "trimble": lambda frame, spoil: trimble_frame(frame[2], spoil(frame[4:-2])),
    "sbg": lambda frame, spoil: sbg_frame(frame[2], spoil(frame[6:-3])),
}
ODD_CELLS = [
    "",
    "nan",
    "NaN",
    "-inf",
    "1e999",
    "-1",
    "0",
    "9" * 400,
    "1e17",
    "99999",
    "null",
    '"',
    "x",
    "٣",
    "\0",
]


def stream(driver, rng, share):
    """Some 200 frames, of which `share` hold absurd values under a good checksum."""
    if driver in SEALS:
        frame = test_binary.DEVICES[driver]()

        def spoil(body):
            return with_absurd_values(body, 0, 2 * (rng.random() < share), rng)

        return b"".join(SEALS[driver](frame, spoil) for _ in range(200))

    def spoil(cell):
        return rng.choice(ODD_CELLS) if rng.random() < share / 8 else cell[0]

    lines = [re.sub(r"-?\b\d[\d.]*", spoil, line) for line in TEXTS[driver] * 60]
    return (
        nmea(*(each.replace("٣", "") for each in lines)) if driver == "nmea" else "\r\n".join(lines).encode()
    )


def decode(driver, chunks):
    decoder = AIDS[driver].open(*OPTIONS)
    return [record for chunk in chunks for record in decoder.feed(chunk)] + decoder.flush(), decoder.counts


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("driver", [*TEXTS, *SEALS])
def test_damage_gives_only_sound_records_however_it_is_cut(driver, seed):
    if driver == "can":
        pytest.importorskip("cantools")
    rng = random.Random(seed)
    data = bytearray(stream(driver, rng, 0.5))
    for size in (1, 1, 5, 50, 9000):
        at = rng.randrange(len(data))
        data[at : at + rng.randrange(3)] = rng.randbytes(size) if seed % 2 else b"7" * size
    records, counts = decode(driver, [bytes(data)])
    assert len(records) > 10
    for record in records:
        assert_is_sound(record)
    cuts = sorted(rng.choices(range(len(data)), k=len(data) // 9))
    chunks = [bytes(data[start:stop]) for start, stop in zip([0, *cuts], [*cuts, None], strict=True)]
    assert repr(decode(driver, chunks)) == repr((records, counts))
