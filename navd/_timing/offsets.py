"""Words for an IMU whose times are plainly wrong."""

from navd_drivers._records.gpstime import leap_seconds


def describe_time_error(ahead_s: float, gps_s: float, configured_offset_s: float) -> str:
    cause = ""
    if abs(ahead_s) == leap_seconds(gps_s):
        how = "its times are UTC, not GPS time" if ahead_s < 0 else "they were added twice"
        cause = f" That is the count of leap seconds: {how}."
    return (
        f"The IMU's times are {abs(ahead_s):g} s {'behind' if ahead_s < 0 else 'ahead of'} the receiver's."
        f"{cause} Set `imu.time_offset_s = {configured_offset_s - ahead_s:.1f}`."
    )
