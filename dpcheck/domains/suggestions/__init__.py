"""Where to look for a leak. No verdict rests on this package: `holds` judges every pair."""
