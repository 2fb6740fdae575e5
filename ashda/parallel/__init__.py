"""Sharing one experiment among MPI ranks."""
