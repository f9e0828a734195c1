"""The named scenarios, and the named aids."""

import math

from navd._bench.simulator.aid_models import MAP_MATCH, HeadingModel, OdometryModel, SpeedModel
from navd._bench.simulator.scenario import ImuModel, Occlusion, ReceiverModel, Route, Scenario, Street

# Start, length and satellites. Those with fewer than four add up to 275 s, which is 17% of the drive.
_PAPER_OCCLUSIONS = (
    *((120, 60, 6), (180, 50, 5), (230, 40, 3), (270, 40, 4), (380, 70, 5), (450, 30, 4), (480, 35, 2)),
    *((515, 45, 5), (640, 60, 6), (700, 50, 3), (750, 40, 4)),
    # The paper singles out 100 s in which the view keeps changing.
    *((900, 10, 3), (910, 10, 6), (920, 15, 2), (935, 10, 5), (945, 15, 3), (970, 10, 2), (980, 20, 4)),
    *((1080, 70, 5), (1150, 45, 3), (1195, 55, 6), (1330, 40, 4), (1370, 25, 2), (1395, 30, 3)),
    (1425, 75, 5),
)

AID_MODELS = {
    model.name: model
    for model in (
        HeadingModel(driver="nmea"),
        SpeedModel(),
        SpeedModel(name="can", driver="can", rate_hz=50.0, signed=False, crawl_mps=0.4),
        SpeedModel(name="obd", driver="obd", rate_hz=10.0, delay_s=0.15, signed=False, step_mps=1 / 3.6),
        OdometryModel(planar=True, lever_arm_m=(-0.5, 0.0, 0.3)),
        OdometryModel(name="lidar", lever_arm_m=(0.8, 0.0, -1.2), scale=0.003),
        MAP_MATCH,
    )
}

SCENARIOS = {
    "town": Scenario(),
    "canyon": Scenario(
        receiver=ReceiverModel(satellites=24, frequencies=2),
        street=Street(skyline_deg=60.0, wall_distance_m=15.0),
    ),
    "tunnels": Scenario(occlusions=(Occlusion(240, 60), Occlusion(450, 60))),
    # Nothing here but white noise and constant biases, so a filter's σ can be held to account.
    "open-sky": Scenario(
        imu=ImuModel(
            gyro_drift_deg_hr=0.0,
            accel_drift_mg=0.0,
            gyro_scale=0.0,
            accel_scale=0.0,
            idle_vibration_mps2=0.0,
            road_vibration_mps2=0.0,
        ),
        receiver=ReceiverModel(
            slips_per_hr=0.0,
            range_noise_m=3.0,
            rate_noise_mps=0.3,
            noise_follows_cn0=False,
            multipath_m=0.0,
            signal_in_space_m=0.0,
            system_bias_m=0.0,
            atmosphere_error=0.0,
        ),
        street=Street(skyline_deg=0.0),
    ),
    "parked": Scenario(duration_s=3840.0, route=Route(stop_after_s=200.0)),
    "standing": Scenario(route=Route(parked_s=math.inf)),
    "moving": Scenario(route=Route(parked_s=0.0)),
    "reverse": Scenario(route=Route(reverse_s=12.0)),
    "creep": Scenario(route=Route(style="creep", style_from_s=150.0)),
    "cruise": Scenario(
        route=Route(style="cruise", style_from_s=150.0, roughness=0.0),
        imu=ImuModel(road_vibration_mps2=0.0),
        street=Street(skyline_deg=0.0),
    ),
    "paper": Scenario(
        duration_s=1620.0,
        imu=ImuModel(
            rate_hz=100.0,
            accel_noise_mps_rthr=0.0041,  # 7 µg/√Hz
            gyro_bias_deg_hr=0.5,
            accel_bias_mg=0.002,
            gyro_drift_deg_hr=0.0,
            accel_drift_mg=0.0,
            gyro_scale=0.0,
            accel_scale=0.0,
        ),
        receiver=ReceiverModel(systems=("gps",), satellites=7, oscillator="csac"),
        street=Street(skyline_deg=30.0, wall_distance_m=6.0, reflected=1.0),
        occlusions=tuple(Occlusion(*occlusion) for occlusion in _PAPER_OCCLUSIONS),
    ),
}
