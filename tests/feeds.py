"""A stand-in for the daemon's socket, and messages to send on it."""

import socket
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from navd import Fix, Satellite, Sensor, Sky, Status

FIX = Fix(
    gps_week=2300, gps_tow_s=1000.5, status="fused", lat_deg=35.6612345, lon_deg=139.7812345, height_m=41.25,
    vn_mps=3.0, ve_mps=4.0, vd_mps=0.0, roll_deg=0.5, pitch_deg=-1.0, yaw_deg=53.1,
    sigma_n_m=0.4, sigma_e_m=0.5, sigma_d_m=0.9, hpl_m=2.75, satellites=9,
)  # fmt: skip
STATUS = Status(
    status="fused", mode="robust", gps_week=2300, gps_tow_s=1000.5, time_source="pulse", time_sigma_s=2e-5,
    oscillator="csac", gnss=Sensor(state="ok", rate_hz=1.0), imu=Sensor(state="ok", rate_hz=200.0),
    clock=Sensor(state="unused"),
)  # fmt: skip
G05 = Satellite(
    name="G05", elevation_deg=61.0, azimuth_deg=120.0, cn0_dbhz=47.0, innovation_m=0.3, adaptive_factor=1.0,
    verdict="used",
)  # fmt: skip
SKY = Sky(gps_week=2300, gps_tow_s=1000.0, pdop=1.8, hdop=1.0, vdop=1.5, satellites=(G05,))


def lines(*messages):
    return b"".join(msgspec.json.encode(message) + b"\n" for message in messages)


@contextmanager
def feed(*sessions):
    """A socket's path. Each client in turn gets one session's bytes; all but the last are then dropped."""
    finished = threading.Event()

    def serve(listener):
        with suppress(OSError):
            for number, session in enumerate(sessions, 1):
                with listener.accept()[0] as connection:
                    connection.sendall(session)
                    if number == len(sessions):
                        finished.wait()

    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        path = Path(folder, "navd.sock")
        listener.bind(str(path))
        listener.listen()
        server = threading.Thread(target=serve, args=[listener])
        server.start()
        try:
            yield path
        finally:
            finished.set()
            listener.shutdown(socket.SHUT_RDWR)
            server.join()
