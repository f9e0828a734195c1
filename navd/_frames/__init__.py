"""The Earth, the frames and the rotations between them, defined once.

ecef: WGS 84, Earth-fixed. ned: north, east, down. body: forward, right, down, as `imu.axes` defines it.
A matrix named `a_from_b` turns a vector's b components into its a components. Angles are in radians.
"""
