"""When this process began to import the package."""

import time

STARTED = time.time()
