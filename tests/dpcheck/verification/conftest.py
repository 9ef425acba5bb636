import sys
from pathlib import Path

# The programs must be real modules, with source files.
sys.path.insert(0, str(Path(__file__).parent))
