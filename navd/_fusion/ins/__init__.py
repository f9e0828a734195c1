"""The inertial navigation system (INS): mechanisation, error propagation, alignment and screening."""
