"""Pulses and modes in the terms of other people's software. Each package is imported only when it is needed."""
