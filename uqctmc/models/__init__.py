"""Models: inputs → outputs, for a batch of draws. The engine and the analyses see only `base.Model`."""
