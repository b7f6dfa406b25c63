"""Runs what a container would run as a plain process.

Each gets a loopback address of its own, so ports stay as they are written. Host names and the
paths of mounts are replaced in its arguments and environment.
"""

import base64
import http.client
import os
import random
import re
import subprocess
import time
from pathlib import Path

from manifests import container, port_number

PATIENCE = 240


class Host:
    """Hands out addresses and folders, and ends its processes on leaving."""

    def __init__(self):
        self.subnet = f"127.{random.randrange(1, 255)}.{random.randrange(256)}"
        self.addresses = 0
        self.names = {}
        self.processes = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.child.kill()
            process.child.wait()

    def new_address(self):
        self.addresses += 1
        return f"{self.subnet}.{self.addresses}"

    def folder(self, *parts):
        folder = Path.cwd().joinpath(*parts)
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def start(self, address, words, environment, mounts, working_folder):
        def mapped(text):
            key, value = re.fullmatch(r"(.*=)?(.*)", text).groups("")
            if mount := next(
                (at for at in mounts if Path(value).is_relative_to(at)), None
            ):
                return key + str(mounts[mount] / Path(value).relative_to(mount))
            if value.startswith("/"):
                return key + str(self.folder("root")) + value
            scheme, name, port = re.fullmatch(r"(df://)?(.*?)(:\d+)?", value).groups("")
            hosts = {**self.names, "0.0.0.0": address}
            return key + scheme + hosts.get(name, name) + port

        program = Path(os.environ["PROGRAMS"]) / words[0]
        process = Process(address, self.folder("logs") / address)
        with open(process.log, "w") as log:
            process.child = subprocess.Popen(
                [program, *map(mapped, words[1:])],
                env={name: mapped(value) for name, value in environment.items()},
                cwd=working_folder,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        self.processes.append(process)
        return process


class Process:
    def __init__(self, address, log):
        self.address, self.log, self.child = address, log, None

    def finish(self, status=0):
        """Waits for the end, and gives the standard output."""
        output, _ = self.child.communicate(timeout=PATIENCE)
        assert self.child.returncode == status, self.log.read_text()
        return output

    def wait_until(self, holds):
        deadline = time.monotonic() + PATIENCE
        while not holds():
            is_running = self.child.poll() is None
            assert is_running and time.monotonic() < deadline, self.log.read_text()
            time.sleep(0.05)

    def answers(self, port, path):
        connection = http.client.HTTPConnection(self.address, port, timeout=5)
        try:
            connection.request("GET", path)
            return connection.getresponse().status == 200
        except OSError:
            return False
        finally:
            connection.close()


class Kubelet:
    def __init__(self, host, manifests):
        self.host, self.manifests = host, manifests
        self.root = host.folder("root")

    def start(self, pod, args=None, without=()):
        """Starts a pod and waits for its probes. `without` names variables to leave out."""
        spec, address = container(pod), self.host.new_address()
        environment = self.environment(spec, address)
        words = [
            re.sub(r"\$\((\w+)\)", lambda found: environment[found[1]], word)
            for word in spec["command"] + (args or spec["args"])
        ]
        volumes = {volume["name"]: volume for volume in pod["spec"]["volumes"]}
        mounts = {
            mount["mountPath"]: self.volume(volumes[mount["name"]], address)
            for mount in spec["volumeMounts"]
        }
        for name in without:
            del environment[name]
        process = self.host.start(address, words, environment, mounts, self.root)
        for kind in ["startupProbe", "livenessProbe", "readinessProbe"]:
            if get := spec.get(kind, {}).get("httpGet"):
                route = port_number(pod, get["port"]), get["path"]
                process.wait_until(lambda route=route: process.answers(*route))
        return process

    def content(self, kind, reference):
        found = self.manifests.find(kind, reference["name"])
        assert found or reference.get("optional"), f"there is no {kind} {reference}"
        data = found["data"] if found else {}
        if kind == "Secret":
            return {key: base64.b64decode(text).decode() for key, text in data.items()}
        return data

    def environment(self, spec, address):
        values = {}
        for source in spec["envFrom"]:
            ((key, reference),) = source.items()
            kind = {"configMapRef": "ConfigMap", "secretRef": "Secret"}[key]
            values |= self.content(kind, reference)
        for variable in spec.get("env", []):
            match variable["valueFrom"]:
                case {"fieldRef": {"fieldPath": "status.podIP"}}:
                    values[variable["name"]] = address
                case {"resourceFieldRef": {"resource": resource}}:
                    bound, name = resource.split(".")
                    values[variable["name"]] = str(
                        amount(spec["resources"][bound][name])
                    )
        return values

    def volume(self, volume, address):
        if claim := volume.get("persistentVolumeClaim"):
            assert self.manifests.find("PersistentVolumeClaim", claim["claimName"])
            return self.host.folder(claim["claimName"])
        folder = self.host.folder("pods", address, volume["name"])
        for source in volume.get("projected", {}).get("sources", [volume]):
            for key, kind in [("secret", "Secret"), ("configMap", "ConfigMap")]:
                if key in source:
                    for name, text in self.content(kind, source[key]).items():
                        (folder / name).write_text(text)
        return folder


def amount(quantity):
    """A whole number of cores or of bytes."""
    number, unit = re.fullmatch(r"(\d+)(Mi|Gi)?", quantity).groups("")
    return int(number) << {"": 0, "Mi": 20, "Gi": 30}[unit]
