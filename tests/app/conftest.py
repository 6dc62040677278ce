import os
import shutil

import pytest
from browser import QUIET
from playwright.sync_api import sync_playwright


@pytest.fixture
def browser():
    path = os.environ.get("RECAPTURE_CHROMIUM") or shutil.which("chromium")
    if not path:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("no chromium on the PATH; set RECAPTURE_CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)
