"""One station's Bulletin 17C curve, with the rows that it was fitted to."""

from typing import Any

import numpy as np
import pandas as pd
