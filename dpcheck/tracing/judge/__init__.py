"""All that a trace's verdict trusts. Nothing here imports `tracing.search`."""
