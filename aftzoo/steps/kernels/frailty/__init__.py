"""Kernels of the proportional hazards model with a shared frailty."""
