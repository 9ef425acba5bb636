import sys
from pathlib import Path

# For `training_loops`.
sys.path.insert(0, str(Path(__file__).parent))
