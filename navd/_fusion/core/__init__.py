"""The state, the Kalman algebra, the published kf and akf, and the solution."""
