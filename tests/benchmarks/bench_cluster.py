"""Bytes held and moved per sounding: python tests/benchmarks/bench_cluster.py [SIDE] [--alone].

Smooth SCI of SIDE x SIDE soundings, 30 gates and 30 layers, on two worker processes. With
--alone, one process then repeats it, for the difference between the results.
"""

import pickle
import sys
import threading
import time
from collections import Counter, defaultdict
from pathlib import Path

import dask
import numpy as np
import psutil
from distributed import Client, Future

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))
from small_surveys import TABLES, basin, local_cluster

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.parallel import workers

OPTIONS = {"method": "sci", "layers": 30}
traffic = defaultdict(Counter)


def name_of(function):
    return getattr(function, "func", function).__qualname__


def size(items):
    plain = (item for item in items if not isinstance(item, Future | list))
    return sum(len(pickle.dumps(item, protocol=5)) for item in plain)


class Metered(workers.Workers):
    """Counts the pickled arguments and results of each kind of task."""

    def _start(self, function, keep, columns):
        traffic[name_of(function)].update(calls=1, out=sum(map(size, columns)))
        return super()._start(function, keep, columns)

    def ask(self, function, *columns):
        results = super().ask(function, *columns)
        traffic[name_of(function)].update(back=size(results))
        return results


class Gauge(threading.Thread):
    """Growth of memory and CPU time, of this process and of the workers."""

    def __init__(self, cluster):
        super().__init__(daemon=True)
        self.scheduler = cluster.scheduler
        self.processes = [
            psutil.Process(),
            *(psutil.Process(w.pid) for w in cluster.workers.values()),
        ]
        self.first_memory, self.first_cpu = self.memory(), self.cpu()
        self.peak = self.first_memory

    def memory(self):
        own, *others = (process.memory_info().rss for process in self.processes)
        held = sum(worker.nbytes for worker in list(self.scheduler.workers.values()))
        return np.array([own, sum(others), held])

    def cpu(self):
        own, *others = (sum(process.cpu_times()[:2]) for process in self.processes)
        return np.array([time.thread_time(), own - time.thread_time(), sum(others)])

    def run(self):
        while all(process.is_running() for process in self.processes):
            self.peak = np.maximum(self.peak, self.memory())
            time.sleep(0.1)


def received(dask_worker):
    """Bytes from other workers since the last call."""
    log, dask_worker.transfer_incoming_log = dask_worker.transfer_incoming_log, []
    return sum(transfer["total"] for transfer in log)


if __name__ == "__main__":
    side = int(next((text for text in sys.argv[1:] if text.isdigit()), 96))
    soundings = basin(side, side, gates=30)
    count = len(soundings)
    # Dask keeps its last thousand small messages, which would pass for memory per sounding.
    dask.config.set({"distributed.admin.low-level-log-length": 0})
    with local_cluster(2) as cluster, Client(cluster) as client:
        # Imports and compiled code are in place before anything is counted.
        tem.invert(basin(4, 3), client=client, quiet=True, lateral_weight=1, **OPTIONS)
        client.run(received)
        sys.modules[tem.invert.__module__].Workers, gauge = Metered, Gauge(cluster)
        gauge.start()
        result = tem.invert(soundings, client=client, **OPTIONS)
        memory, cpu = (gauge.peak - gauge.first_memory) / count / 1e3, gauge.cpu() - gauge.first_cpu
        passed = sum(client.run(received).values())

    print(
        f"{count:,} soundings, RMS {result.rms:.2f}, {result.settings['uncertainty']} uncertainty"
    )
    print(f"{'kB per sounding, whole run':28}{'calls':>7}{'out':>9}{'back':>9}")
    for name, row in {**traffic, "all": sum(traffic.values(), Counter())}.items():
        moved = (f"{row[way] / count / 1e3:9.2f}" for way in ("out", "back"))
        print(f"{name:28}{row['calls']:7}", *moved, sep="")
    print(f"between workers: {passed / count / 1e3:.2f} kB per sounding")
    print("peak growth of memory, in kB per sounding:")
    print("  client and scheduler {:.1f}, workers {:.1f}, their results {:.1f}".format(*memory))
    shares = "client's own work {:.0%}, scheduler and messages {:.0%}, workers {:.0%}"
    print("CPU time:", shares.format(*cpu / cpu.sum()))
    if "--alone" in sys.argv:
        alone = tem.invert(soundings, **OPTIONS)
        for name in TABLES:
            difference = np.abs(getattr(result, name) / getattr(alone, name) - 1).max()
            print(f"largest relative difference from one process, {name}: {difference:.1e}")
