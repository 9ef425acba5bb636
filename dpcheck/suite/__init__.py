"""A released path: saved reports name the bundled mechanisms by it."""
