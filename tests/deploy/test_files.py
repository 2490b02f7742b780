"""What can be known of the deployments without Docker, Kubernetes or systemd."""

import os
import re
import subprocess
import tomllib
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
import yaml
from jsonschema import Draft4Validator
from packaging.requirements import Requirement

from tests.deployments import (
    DEPLOY,
    ROOT,
    TLS,
    compose,
    compose_file,
    containers,
    kubernetes,
    manifests,
    systemd,
    unit,
)

ROLES = {"scheduler": "scheduler", "worker": "worker", "nightly": "client"}
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
USER = re.findall(r"^USER (.*)", DOCKERFILE, re.M)[-1]


def option(launch, name):
    return launch.command[launch.command.index(name) + 1]


def tls_files(name):
    role = ROLES[name]
    return {f"/etc/vssbatch/tls/{file}" for file in ("ca.crt", f"{role}.crt", f"{role}.key")}


@pytest.mark.parametrize("deployment", [compose, kubernetes, systemd])
def test_each_process_encrypts_with_its_own_key_and_keeps_http_to_itself(deployment):
    launches = deployment()
    for name in ROLES:
        environment = launches[name].environment
        assert environment["DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION"] == "True"
        assert {value for key, value in environment.items() if key.startswith(TLS)} == tls_files(name)
    for name in "scheduler", "worker":
        assert option(launches[name], "--dashboard-address") == "127.0.0.1:0"
    assert (
        option(launches["worker"], "--nthreads")
        == launches["worker"].environment["POLARS_MAX_THREADS"]
        == "1"
    )
    assert launches["prune"].command[2] == option(launches["nightly"], "--output")


@pytest.mark.parametrize(
    ("deployment", "host"),
    [
        (compose, "scheduler"),
        (kubernetes, manifests()["DaskCluster"]["metadata"]["name"] + "-scheduler"),
        (systemd, "127.0.0.1"),
    ],
)
def test_workers_and_client_name_the_scheduler(deployment, host):
    launches = deployment()
    address = f"tls://{host}:{option(launches['scheduler'], '--port')}"
    assert launches["worker"].command[2] == option(launches["nightly"], "--scheduler") == address
    binds = "127.0.0.1" if deployment is systemd else "0.0.0.0"
    assert option(launches["scheduler"], "--host") == option(launches["worker"], "--host") == binds


def test_the_image_is_not_root_and_is_built_from_the_wheels_sources_alone():
    assert re.fullmatch(r"[1-9]\d*:[1-9]\d*", USER)
    assert "EXPOSE" not in DOCKERFILE
    assert set(re.findall(r"^FROM (\S+)", DOCKERFILE, re.M)) == {"python:3.11-slim"}
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {
        "pyproject.toml",
        "deploy/constraints.txt",
        settings["project"]["readme"],
        *settings["project"]["license-files"],
    }
    needed |= set(settings["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"])
    copied = {
        word for line in re.findall(r"^COPY (?!--from)(.*)", DOCKERFILE, re.M) for word in line.split()[:-1]
    }
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert rules[0] == "*"
    assert copied == needed == {rule[1:] for rule in rules if rule.startswith("!")}


def test_compose_publishes_nothing_and_mounts_what_each_service_reads():
    file = compose_file()
    for name, service in file["services"].items():
        assert not {"ports", "network_mode", "privileged", "build"} & set(service)
        assert (service["image"], service["user"], service["cap_drop"]) == ("vssbatch:local", USER, ["ALL"])
        secrets = {
            each["target"]: file["secrets"][each["source"]]["file"] for each in service.get("secrets", [])
        }
        assert secrets == {path: path for path in (tls_files(name) if name in ROLES else ())}
        assert {"/tmp", f"cache:{service['environment']['NUMBA_CACHE_DIR']}"} <= set(service["volumes"])
        assert ("/srv/vssbatch:/srv/vssbatch" in service["volumes"]) == (name != "scheduler")
    started = [line.split()[-1] for line in unit("compose/vssbatch-nightly.service")["ExecStart"]]
    assert started == [name for name, service in file["services"].items() if "profiles" in service]


def test_kubernetes_pods_are_unprivileged_and_mount_what_they_read():
    claim, guide = manifests()["PersistentVolumeClaim"], (ROOT / "docs" / "deployment.md").read_text()
    for name, (container, pod) in containers().items():
        user = pod["securityContext"]
        assert user["runAsNonRoot"] and f"{user['runAsUser']}:{user['fsGroup']}" == USER
        assert not pod.get("hostNetwork") and not pod["automountServiceAccountToken"]
        assert not container["securityContext"]["allowPrivilegeEscalation"]
        assert container["image"] == "vssbatch:local"
        assert not any("hostPort" in each for each in container.get("ports", ()))
        volumes = {each["name"]: each for each in pod["volumes"]}
        mounts = {each["mountPath"]: volumes[each["name"]] for each in container["volumeMounts"]}
        assert "emptyDir" in mounts["/tmp"]
        assert "emptyDir" in mounts[kubernetes()[name].environment["NUMBA_CACHE_DIR"]]
        if name != "scheduler":
            assert mounts["/srv/vssbatch"]["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]
        if name in ROLES:
            secret = mounts["/etc/vssbatch/tls"]["secret"]
            assert secret == {"secretName": f"vssbatch-{ROLES[name]}-tls", "defaultMode": 0o440}
            assert f"create secret generic {secret['secretName'].replace(ROLES[name], '$role')}" in guide


def test_kubernetes_admits_only_its_own_pods():
    objects = manifests()
    assert set(objects) == {
        "ConfigMap",
        "CronJob",
        "DaskCluster",
        "Deployment",
        "NetworkPolicy",
        "PersistentVolumeClaim",
    }
    cluster, policy = objects["DaskCluster"], objects["NetworkPolicy"]["spec"]
    service = cluster["spec"]["scheduler"]["service"]
    assert service["type"] == "ClusterIP" and "externalIPs" not in service
    assert service["selector"]["dask.org/cluster-name"] == cluster["metadata"]["name"]
    port = int(option(kubernetes()["scheduler"], "--port"))
    named = {each["name"]: each["containerPort"] for each in containers()["scheduler"][0]["ports"]}
    assert [(each["port"], named[each["targetPort"]]) for each in service["ports"]] == [(port, port)]
    labels = cluster["metadata"]["labels"]
    assert objects["CronJob"]["spec"]["jobTemplate"]["spec"]["template"]["metadata"]["labels"] == labels
    own = {"podSelector": {"matchLabels": labels}}
    assert policy == own | {"policyTypes": ["Ingress"], "ingress": [{"from": [own]}]}


@pytest.mark.parametrize("name", ["scheduler", "worker@", "nightly", "collect"])
def test_systemd_units_are_unprivileged_and_can_write_where_they_must(name):
    keys = unit(f"systemd/vssbatch-{name}.service")
    assert (keys["User"], keys["NoNewPrivileges"], keys["PrivateTmp"]) == (["vssbatch"], ["yes"], ["yes"])
    assert [f"/var/cache/{keys['CacheDirectory'][0]}"] == unit("systemd/vssbatch.env")["NUMBA_CACHE_DIR"]
    assert keys.get("ReadWritePaths") == (None if name == "scheduler" else ["/srv/vssbatch"])


def test_every_night_starts_at_one_in_a_named_zone_and_is_retried_for_hours():
    cron = manifests()["CronJob"]["spec"]
    assert (cron["schedule"], cron["concurrencyPolicy"]) == ("0 1 * * *", "Forbid")
    assert sum(min(10 * 2**n, 360) for n in range(cron["jobTemplate"]["spec"]["backoffLimit"])) > 3 * 3600
    assert [each["name"] for each in containers()["prune"][1]["initContainers"]] == ["nightly"]
    assert unit("systemd/vssbatch-nightly.timer")["OnCalendar"] == [
        f"*-*-* 01:00:00 {ZoneInfo(cron['timeZone'])}"
    ]
    for folder in "systemd", "compose":
        keys = unit(f"{folder}/vssbatch-nightly.service")
        script, attempts, pause_s = keys["ExecStart"][0].split()[:3]
        assert script == "/etc/vssbatch/retry.sh"
        assert (
            3 <= (int(attempts) - 1) * int(pause_s) / 3600 < int(keys["TimeoutStartSec"][0].removesuffix("h"))
        )
        assert not {"Restart", "StartLimitBurst"} & set(keys)
        assert (DEPLOY / "systemd" / keys["OnFailure"][0].replace("%N", "")).is_file()


@pytest.mark.parametrize(("good_from", "code", "attempts"), [(1, 0, 1), (3, 0, 3), (4, 2, 3)])
def test_retries_end_at_the_first_success_or_with_the_last_code(tmp_path, good_from, code, attempts):
    attempt = f"echo >> tries; [ $(wc -l < tries) -ge {good_from} ] || exit 2"
    done = subprocess.run([DEPLOY / "retry.sh", "3", "0", "sh", "-c", attempt], cwd=tmp_path)
    assert (done.returncode, len((tmp_path / "tries").read_text())) == (code, attempts)


def test_the_image_installs_pins_that_meet_every_dependency_and_compiles():
    lines = (DEPLOY / "constraints.txt").read_text().splitlines()
    assert all(re.fullmatch(r"[a-z0-9-]+==[\w.]+", line) for line in lines)
    pins = dict(line.split("==") for line in lines)
    for each in map(
        Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    ):
        if each.marker is None or each.marker.evaluate({"sys_platform": "linux"}):
            assert pins[each.name] in each.specifier
    assert "-c constraints.txt" in DOCKERFILE
    assert DOCKERFILE.index("USER ") < DOCKERFILE.index("RUN vssbatch compile")


def test_the_cluster_meets_the_operators_crd():
    if not (folder := os.environ.get("VSSBATCH_TEST_OPERATOR")):
        pytest.skip("set VSSBATCH_TEST_OPERATOR to a folder that holds dask-kubernetes, as .ci/run does")
    (file,) = Path(folder).rglob("crds/daskcluster.yaml")
    crd, cluster = yaml.safe_load(file.read_text())["spec"], manifests()["DaskCluster"]
    (schema,) = (
        each["schema"]["openAPIV3Schema"]
        for each in crd["versions"]
        if f"{crd['group']}/{each['name']}" == cluster["apiVersion"]
    )

    def closed(node):  # kubectl refuses unknown fields.
        if not isinstance(node, dict):
            return node
        is_closed = node.get("type") == "object" and "properties" in node
        return ({"additionalProperties": False} if is_closed else {}) | {
            k: closed(v) for k, v in node.items()
        }

    validator = Draft4Validator(closed(schema["properties"]["spec"]))
    assert [error.message for error in validator.iter_errors(cluster["spec"])] == []
    cluster["spec"]["scheduler"]["service"]["ports"][0]["targetPort"] = 8786
    assert not validator.is_valid(cluster["spec"])


def test_git_ignores_keys_and_credentials(tmp_path):
    (tmp_path / ".gitignore").write_text((ROOT / ".gitignore").read_text())
    subprocess.run(["git", "init", "-q"], cwd=tmp_path, check=True)
    secret = ["ca.key", "deploy/tls/worker.key", "deploy/compose/.env", "deploy/systemd/credentials.env"]
    asked = ["git", "check-ignore", *secret, "deploy/systemd/vssbatch.env"]
    assert subprocess.run(asked, cwd=tmp_path, capture_output=True, text=True).stdout.split() == secret
