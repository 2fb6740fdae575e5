"""Every way in which an analysis may change the members. Each returns the next ensemble, with its books kept."""
