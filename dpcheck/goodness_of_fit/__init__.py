"""Whether a sampler draws from the law that it states."""
