"""Layer 2: the receiver. Its signals, their models and checks, and its clock."""
