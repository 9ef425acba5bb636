import sys
from pathlib import Path

# The benchmarks share `adapter_catalogue`.
sys.path.insert(0, str(Path(__file__).parent))
