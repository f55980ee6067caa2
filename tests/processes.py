"""Starting the command line, and waiting on processes."""

import csv
import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager

import psutil

DAFEE = [sys.executable, "-P", "-m", "dafee.workbench.cli"]


def dafee(*arguments, **popen):
    command = [*DAFEE, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240, **popen)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def start(*arguments, **popen):
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([*DAFEE, *map(str, arguments)], **output, **popen)


def wait_until(condition, timeout_s=120):
    end = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < end, "the condition never held"
        time.sleep(0.02)
    return result


def alive(pids):
    def runs(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [pid for pid in pids if runs(pid)]


def descendants(pid):
    return [child.pid for child in psutil.Process(pid).children(recursive=True)]


def iterations(folder):
    path = folder / "progress.jsonl"
    return path.read_bytes().count(b"\n") if path.exists() else 0


@contextmanager
def watching(process):
    """Gives `hear(text)`, which returns what the process prints up to the line with that text."""
    lines = queue.Queue()
    reader = threading.Thread(target=lambda: [*map(lines.put, process.stdout), lines.put(None)])
    reader.start()

    def hear(text):
        heard = ""
        while text not in heard:
            try:
                line = lines.get(timeout=120)
            except queue.Empty:
                line = None
            assert line is not None and "Traceback" not in line, heard
            heard += line
        return heard

    try:
        yield hear
    finally:
        process.terminate()
        process.wait(60)
        reader.join()
        process.stdout.close()


def timetable(folder):
    path = folder / "timetable.csv"
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def held(folder):
    """A node's timetable.json, or None."""
    try:
        return json.loads((folder / "timetable.json").read_bytes())
    except FileNotFoundError:
        return None


def kill_for_good(process, hear, index):
    """The agent that was forked in that place, past its restarts."""
    [supervisor] = [p for p in psutil.Process(process.pid).children() if p.children()]
    pid = sorted((p.pid < supervisor.pid, p.pid) for p in supervisor.children())[index][1]
    for _ in range(5):
        os.kill(pid, signal.SIGKILL)
        pid = int(hear("rejoined").split()[-1])
    os.kill(pid, signal.SIGKILL)


@contextmanager
def dask_cluster(folder, *scheduler_options):
    """On loopback: its address, its scheduler's process and those of its two workers."""
    contact = folder / "scheduler.json"
    with ExitStack() as stack:

        def daemon(role, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
            command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command += ["--scheduler-file", contact, *options]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder))
            stack.callback(process.kill)
            return process

        scheduler = daemon("scheduler", "--port", "0", *scheduler_options)
        workers = [daemon("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        yield json.loads(contact.read_text())["address"], scheduler, workers
