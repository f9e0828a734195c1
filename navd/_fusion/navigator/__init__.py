"""Layer 6: what happens at each sample and each epoch, in which mode, and the only resets."""
