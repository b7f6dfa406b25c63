"""The tests of k8s/. They run in an empty folder; PROGRAMS names that of the programs."""

import json
import re
import shutil
import signal
import tomllib

import kubernetes_validate
import yaml
from containers import Host, Kubelet, amount
from deltalake import DeltaTable
from manifests import K8S, REPOSITORY, Manifests, argument, container, port_number

# The oldest release that the manual names, and the newest that the validator knows.
RELEASES = ["1.31", "1.37"]
PACKAGE = tomllib.loads((REPOSITORY / "Cargo.toml").read_text())["workspace"]["package"]
IMAGE = f"lhe:{PACKAGE['version']}"


def manifests_are_valid():
    for folder in [K8S / "base", *(K8S / "overlays").iterdir()]:
        manifests = Manifests(folder)
        for found in manifests.objects:
            for release in RELEASES:
                kubernetes_validate.validate(found, release, strict=True)
        pods_are_confined(manifests)
        only_needed_ports_are_open(manifests)
        numbers_agree(manifests)


def pods_are_confined(manifests):
    dockerfile = (K8S / "Dockerfile").read_text()
    assert f"FROM rust:{PACKAGE['rust-version']}-" in dockerfile
    for pod in manifests.pods().values():
        spec, user = container(pod), pod["spec"]["securityContext"]
        assert spec["image"] == IMAGE
        assert f"target/release/{spec['command'][0]} " in dockerfile
        assert f"USER {user['runAsUser']}:{user['runAsGroup']}\n" in dockerfile
        assert (
            user["runAsNonRoot"] and spec["securityContext"]["readOnlyRootFilesystem"]
        )
        assert (
            "memory" in spec["resources"]["limits"] and "--insecure" not in spec["args"]
        )


def only_needed_ports_are_open(manifests):
    pods = manifests.pods()
    open_ways = {
        (source, target, port["name"])
        for source in pods
        for target, pod in pods.items()
        for port in container(pod).get("ports", [])
        if manifests.admits(source, target, port["containerPort"])
    }
    assert open_ways == {
        *((source, "scheduler", "grpc") for source in pods),
        *((source, "executor", "flight") for source in pods),
        ("scheduler", "executor", "control"),
    }
    for component, flag, name in [
        ("scheduler", "--bind-port", "grpc"),
        ("executor", "--bind-port", "flight"),
        ("executor", "--bind-grpc-port", "control"),
    ]:
        assert int(argument(pods[component], flag)) == port_number(
            pods[component], name
        )


def numbers_agree(manifests):
    executor, client = manifests.pods()["executor"], manifests.pods()["client"]
    (budget,) = manifests.all("PodDisruptionBudget")
    assert manifests.selected_by(budget["spec"]["selector"]["matchLabels"]) == {
        "executor"
    }
    (scaler,) = manifests.all("HorizontalPodAutoscaler")
    assert manifests.find("Deployment", scaler["spec"]["scaleTargetRef"]["name"])
    cores = amount(container(executor)["resources"]["requests"]["cpu"])
    assert (
        int(argument(client, "--parallelism")) == scaler["spec"]["maxReplicas"] * cores
    )
    drain = int(argument(executor, "--drain-timeout").removesuffix("s"))
    assert drain < executor["spec"]["terminationGracePeriodSeconds"]


def the_cron_job_runs_on_the_deployments():
    manifests = Manifests(K8S / "overlays/shared-volume")
    pods = manifests.pods()
    with Host() as host:
        kubelet = Kubelet(host, manifests)
        # As in Kubernetes, the Service leads to the scheduler only once that is ready.
        scheduler = kubelet.start(pods["scheduler"])
        (service,) = manifests.all("Service")
        (port,) = service["spec"]["ports"]
        assert manifests.selected_by(service["spec"]["selector"]) == {"scheduler"}
        assert port["port"] == port_number(pods["scheduler"], port["targetPort"])
        host.names[service["metadata"]["name"]] = scheduler.address
        (scaler,) = manifests.all("HorizontalPodAutoscaler")
        executors = [
            kubelet.start(pods["executor"])
            for _ in range(scaler["spec"]["minReplicas"])
        ]

        data = host.folder("lhe-data")
        shutil.copytree(
            REPOSITORY / "examples/quickstart/data", data / "landing/orders"
        )
        summary = json.loads(kubelet.start(pods["client"]).finish())
        assert summary["status"] == "succeeded", summary
        assert order_ids(data / "lakehouse/shop.db/rejected_orders") == [1004, 1005]
        assert len(order_ids(data / "lakehouse/shop.db/orders")) == 8

        status = ["status", f"--scheduler={argument(pods['client'], '--scheduler')}"]
        kubelet.start(pods["client"], status).finish()
        for credentials in [["LHE_TOKEN_FILE"], ["LHE_TLS_CERT", "LHE_TLS_KEY"]]:
            kubelet.start(pods["client"], status, without=credentials).finish(1)

        for server in [*executors, scheduler]:
            server.child.send_signal(signal.SIGTERM)
            server.finish()
            assert [json.loads(line) for line in server.log.read_text().splitlines()]
        assert not list(kubelet.root.iterdir()), "the root file system is read-only"
        assert not list(host.folder("pods").glob("*/work/*")), "work files were left"


def the_compose_file_runs_the_example():
    services = yaml.safe_load((K8S / "compose.yaml").read_text())["services"]
    workdir = re.findall(
        r"^WORKDIR (.*)", (K8S / "Dockerfile").read_text(), re.MULTILINE
    )[-1]
    with Host() as host:
        host.names["scheduler"] = host.new_address()

        def start(name):
            service = services[name]
            assert service["image"] == IMAGE and "ports" not in service
            address = host.names.get(name) or host.new_address()
            mounts = {}
            for volume in service.get("volumes", []):
                match volume.split(":"):
                    case [target]:
                        mounts[target] = host.folder("containers", address)
                    case [source, target]:
                        mounts[target] = host.folder(source)
                    case [source, target, "ro"]:
                        link = mounts[workdir] / target.removeprefix(f"{workdir}/")
                        shutil.copytree(K8S / source, link, dirs_exist_ok=True)
            words = service.get("entrypoint", []) + service["command"]
            folder = mounts.get(workdir, host.folder("root"))
            return host.start(
                address, words, service.get("environment", {}), mounts, folder
            )

        scheduler = start("scheduler")
        for _ in range(services["executor"]["deploy"]["replicas"]):
            start("executor")
        scheduler.wait_until(lambda: scheduler.answers(50050, "/readyz"))
        assert "2 of 5 checks passed" in start("submit").finish()
        assert len(order_ids(host.folder("data") / "lakehouse/shop.db/orders")) == 10


def order_ids(table):
    return sorted(
        DeltaTable(table).to_pyarrow_table(engine="datafusion")["order_id"].to_pylist()
    )
