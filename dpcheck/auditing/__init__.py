"""The privacy auditor. It knows a mechanism only by its outputs."""
