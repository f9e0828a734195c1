"""Layer 0: the states, their covariance, and the gate through which measurements reach them."""
