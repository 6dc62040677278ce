"""The manual's commands that run until they are stopped, each as a process on this computer."""

import re
import socket
import subprocess
import sys
import urllib.request
from contextlib import ExitStack

import psutil


class Servers(ExitStack):
    def __init__(self):
        super().__init__()
        with socket.create_server(("127.0.0.1", 0)) as free:
            self._port = free.getsockname()[1]

    def at_home(self, words):
        return [word.replace("HOST:8786", f"127.0.0.1:{self._port}") for word in words]

    def _start(self, words, **options):
        process = psutil.Popen([sys.executable, "-m", *words], **options)

        @self.callback
        def stop():
            for own in (family := [process, *process.children(recursive=True)]):
                own.kill()
            psutil.wait_procs(family)

        return process

    def start_dask(self, words):
        own = ["--port", str(self._port)] if words[1] == "scheduler" else []
        self._start([*self.at_home(words), *own, "--host", "127.0.0.1", "--no-dashboard"])

    def visit_workbench(self, words):
        process = self._start([*words, "--no-browser"], stdout=subprocess.PIPE, text=True)
        address = re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(address, timeout=120) as page:
            assert b"Save project" in page.read()
