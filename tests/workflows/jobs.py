"""The command in a process of its own. It is forked, since a new interpreter spends two seconds on imports."""

import multiprocessing
import os
import resource
import sys
import time

from gcm_bids.cli.main import main
from tests import datasets as ds


class Job:
    def __init__(self, bids, out, *options, largest_file=None):
        self._out, (self._messages, sending) = out, multiprocessing.Pipe(duplex=False)
        words = [str(word) for word in (bids, out, "participant", *ds.QUICK, *options)]

        def run():
            os.setsid()
            if largest_file:
                resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
            os.dup2(sending.fileno(), 2)
            sys.stderr = open(2, "w", buffering=1)  # noqa: SIM115
            sys.exit(main(words))

        self.process = multiprocessing.get_context("fork").Process(target=run)
        self.process.start()
        sending.close()

    def wait_for_work(self):
        while self.process.is_alive() and not list(self._out.glob(".work/*/*/*/*")):
            time.sleep(0.005)

    def outcome(self):
        """Its exit status, and what it said."""
        self.process.join(120)
        return self.process.exitcode, os.read(self._messages.fileno(), 60_000).decode()
