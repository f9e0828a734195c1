"""Words for an IMU whose times are plainly wrong."""

from navd_drivers._records.gpstime import leap_seconds


def describe_time_error(
    ahead_s: float, gps_s: float, configured_offset_s: float, on_own_fixes: bool = False
) -> str:
    """Satellites date raw measurements, but a receiver's own fixes can be as wrongly dated as the IMU."""
    cause, cure = "", "Set"
    if abs(ahead_s) == leap_seconds(gps_s):
        how = "its times are UTC, not GPS time" if ahead_s < 0 else "they were added twice"
        if on_own_fixes:
            fixes, imu = "the receiver's fixes", "the IMU's samples"
            behind, ahead = (imu, fixes) if ahead_s < 0 else (fixes, imu)
            how = f"either {behind} are dated in UTC, not GPS time, or they were added twice to {ahead}"
            cure = "Correct the fixes' times, or if the IMU's are wrong, set"
        cause = f" That is the count of leap seconds: {how}."
    return (
        f"The IMU's times are {abs(ahead_s):g} s {'behind' if ahead_s < 0 else 'ahead of'} the receiver's."
        f"{cause} {cure} `imu.time_offset_s = {configured_offset_s - ahead_s:.1f}`."
    )
