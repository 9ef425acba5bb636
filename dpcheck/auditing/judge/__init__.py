"""All that may convict or grant a pass. It takes suggestions from a search, and imports none."""
