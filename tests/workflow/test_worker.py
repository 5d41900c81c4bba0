"""A worker process, seen from a parent that goes away."""

import pickle
import subprocess
import sys

from lsbayes.workflow.worker import _START


def test_a_worker_whose_parent_goes_before_the_reply_ends_in_silence():
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", _START, *sys.path], **pipes) as worker:
        worker.stdout.close()
        pickle.dump(pickle.dumps(int), worker.stdin)
        worker.stdin.flush()
        assert (worker.stderr.read(), worker.wait()) == (b"", 0)
