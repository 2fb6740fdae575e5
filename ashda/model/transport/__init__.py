"""Advection, diffusion, settling and deposition of a packed ensemble."""
