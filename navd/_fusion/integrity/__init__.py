"""Layer 4: the bound, and the tests of the filter itself. They give verdicts, and never reset it."""
