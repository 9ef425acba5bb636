"""The calls that combine a proof, a trace and an audit: `check` and `measure`."""
