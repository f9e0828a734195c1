# The node's defaults. The daemon needs output.detail = "full" and output.attitude = "vehicle".
/**:
  ros__parameters:
    socket: /run/navd/navd.sock
    map_frame: map
    odom_frame: odom
    base_link_frame: base_link
    publish_map_to_odom: true
    publish_odom_to_base_link: true
    fix_timeout_s: 2.0

    # Latitude, longitude and height above the ellipsoid. Without it, the first fix is the origin.
    # map_origin: [35.6812, 139.7671, 40.0]

    # Topics to pass to the daemon. Each socket is a `listen` of its configuration.
    # inputs:
    #   imu: {topic: /imu/data, type: Imu, socket: /run/navd/imu.sock}
    #   gnss: {topic: /gnss/fix, type: NavSatFix, socket: /run/navd/gnss.sock}
    #   wheels: {topic: /wheels/odom, type: Odometry, use: speed, socket: /run/navd/wheels.sock}
