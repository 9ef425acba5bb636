"""The search for pairs that the user's code guides, for traces and audits. It only suggests."""
