"""Encoders and decoders of the serial protocols. Devices and hosts share them, and they do no I/O."""
