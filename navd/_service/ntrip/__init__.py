"""An NTRIP client, for versions 1 and 2. Version 1's answer is not HTTP, so HTTP libraries cannot read it."""
