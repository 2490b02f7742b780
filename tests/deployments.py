"""What the files in deploy/ would start, and the same on loopback."""

import os
import shlex
import socket
import subprocess
import sys
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import yaml

from tests.clusters import Processes, until

ROOT = Path(__file__).parents[1]
DEPLOY = ROOT / "deploy"
TLS = "DASK_DISTRIBUTED__COMM__TLS__"
FEED_URL = "$VSSBATCH_FEED_URL", "${VSSBATCH_FEED_URL}", "$(VSSBATCH_FEED_URL)"


class Launch(NamedTuple):
    command: list
    environment: dict


def make_certificates(*words):
    return subprocess.run([DEPLOY / "make-certificates.sh", *words], capture_output=True, text=True)


def compose_file():
    return yaml.safe_load((DEPLOY / "compose" / "compose.yaml").read_text())


def manifests():
    """The objects that `kubectl apply -k` would send, by kind."""
    folder = DEPLOY / "kubernetes"
    names = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    found = [each for name in names for each in yaml.safe_load_all((folder / name).read_text())]
    by_kind = {each["kind"]: each for each in found}
    assert len(by_kind) == len(found)
    return by_kind


def containers():
    """Each Kubernetes container and its pod, by the container's name, but for the one that only copies files."""
    cluster, night = manifests()["DaskCluster"]["spec"], manifests()["CronJob"]["spec"]["jobTemplate"]["spec"]
    pods = cluster["scheduler"]["spec"], cluster["worker"]["spec"], night["template"]["spec"]
    pods += (manifests()["Deployment"]["spec"]["template"]["spec"],)
    return {
        each["name"]: (each, pod)
        for pod in pods
        for each in pod.get("initContainers", []) + pod["containers"]
        if each["name"] != "kernels"
    }


def unit(path):
    """The values of each key of a systemd unit or environment file."""
    values = defaultdict(list)
    for line in (DEPLOY / path).read_text().replace("\\\n", " ").splitlines():
        if line and line[0] not in "#[":
            key, value = line.split("=", 1)
            values[key].append(value)
    return dict(values)


def compose():
    services = compose_file()["services"]
    launches = {}
    for name, each in services.items():
        words = shlex.split(each["command"].replace("$$", "$"))
        if words[:2] == ["sh", "-c"]:
            words = shlex.split(words[2].removeprefix("exec "))
        launches[name] = Launch(words, each["environment"])
    return launches


def kubernetes():
    shared, launches = manifests()["ConfigMap"], {}
    for name, (container, _) in containers().items():
        assert {"configMapRef": {"name": shared["metadata"]["name"]}} in container["envFrom"]
        own = {each["name"]: each["value"] for each in container.get("env", [])}
        launches[name] = Launch(container["command"] + container.get("args", []), shared["data"] | own)
    return launches


def systemd():
    launches = {}
    for file, names in {
        "scheduler": ["scheduler"],
        "worker@": ["worker"],
        "nightly": ["nightly", "prune"],
        "collect": ["collect"],
    }.items():
        keys = unit(f"systemd/vssbatch-{file}.service")
        credentials = dict(f"%d/{each}".split(":") for each in keys.get("LoadCredential", ()))
        own = {
            key: credentials[value]
            for key, value in (each.split("=") for each in keys.get("Environment", ()))
        }
        shared = unit("systemd/" + keys["EnvironmentFile"][0].removeprefix("/etc/vssbatch/"))
        for name, line in zip(names, keys["ExecStart"], strict=True):
            command = shlex.split(line.partition("/opt/vssbatch/bin/")[2])
            launches[name] = Launch(command, own | {key: values[-1] for key, values in shared.items()})
    return launches


class Loopback:
    """A deployment with other host names, port and paths, and nothing else changed."""

    def __init__(self, launches, folder, port):
        self.folder, self.port, self.address = folder, port, f"tls://127.0.0.1:{port}"
        self.certificates, self.data = folder / "tls", folder / "data"
        # The usual cache spares the worker from compiling every kernel again.
        cache = (
            os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        )
        self._words = {"0.0.0.0": "127.0.0.1", "8786": str(port), "/var/cache/vssbatch": str(cache)}
        self._words |= {
            f"tls://{host}:8786": self.address for host in ("scheduler", "vssbatch-scheduler", "127.0.0.1")
        }
        self._words |= dict.fromkeys(FEED_URL, str(self.data / "station_status.json"))
        self.launches = {
            name: Launch([*map(self._here, command)], {k: self._here(v) for k, v in environment.items()})
            for name, (command, environment) in launches.items()
        }

    def _here(self, word):
        for theirs, ours in {"/etc/vssbatch/tls/": self.certificates, "/srv/vssbatch/": self.data}.items():
            if word.startswith(theirs):
                return str(ours / word.removeprefix(theirs))
        assert word in self._words or "://" not in word, f"{word} is not the scheduler of any deployment"
        return self._words.get(word, word)

    def run(self, name, *further):
        (program, *words), environment = self.launches[name]
        command = [sys.executable, "-m", program, *words, *further]
        return subprocess.run(
            command, env=os.environ | environment, capture_output=True, text=True, timeout=280
        )


@contextmanager
def on_loopback(folder, *names):
    """Start these services of the Compose file, with certificates from the shipped script."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        cluster = Loopback(compose(), folder, probe.getsockname()[1])
    make_certificates(cluster.certificates).check_returncode()
    with Processes(folder) as cluster.processes:
        for name in names:
            cluster.processes.start(*cluster.launches[name].command, **cluster.launches[name].environment)
        sign = "Registered to:" if "worker" in names else "Scheduler at:"
        until(lambda: sign in cluster.processes.logs() or any(p.poll() for p in cluster.processes.started))
        assert sign in cluster.processes.logs(), cluster.processes.logs()
        yield cluster
