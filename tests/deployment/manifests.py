"""Renders the manifests under k8s/ and looks things up in them."""

import os
import subprocess
import sys
from pathlib import Path

import yaml

REPOSITORY = Path(__file__).resolve().parents[2]
K8S = REPOSITORY / "k8s"


def objects_printed_by(*command):
    environment = {**os.environ, "KUBECONFIG": os.devnull}
    done = subprocess.run(
        command, check=False, capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0 and not done.stderr, done.stderr
    return list(yaml.safe_load_all(done.stdout))


class Manifests:
    """One kustomization, with the Secrets that its user would make."""

    def __init__(self, folder):
        kubectl = Path(sys.executable).with_name("kubectl")
        self.objects = objects_printed_by(kubectl, "kustomize", folder)
        self.objects += objects_printed_by(K8S / "make-secrets.sh")

    def all(self, kind):
        return [found for found in self.objects if found["kind"] == kind]

    def find(self, kind, name):
        named = (found for found in self.all(kind) if found["metadata"]["name"] == name)
        return next(named, None)

    def pods(self):
        """The pod templates, by component."""
        owners = self.all("Deployment")
        owners += [cron["spec"]["jobTemplate"] for cron in self.all("CronJob")]
        templates = [owner["spec"]["template"] for owner in owners]
        return {labels(pod)["app.kubernetes.io/component"]: pod for pod in templates}

    def selected_by(self, wanted):
        pods = self.pods().items()
        return {name for name, pod in pods if wanted.items() <= labels(pod).items()}

    def admits(self, source, target, port):
        """Whether the network policies let one component reach a port of another."""
        rules = [
            rule
            for policy in self.all("NetworkPolicy")
            if target in self.selected_by(policy["spec"]["podSelector"]["matchLabels"])
            for rule in policy["spec"].get("ingress", [])
        ]
        return any(
            source in self.selected_by(peer["podSelector"]["matchLabels"])
            for rule in rules
            if {"port": port} in rule["ports"]
            for peer in rule["from"]
            if "podSelector" in peer
        )


def labels(pod):
    return pod["metadata"]["labels"]


def container(pod):
    (only,) = pod["spec"]["containers"]
    return only


def port_number(pod, name):
    ports = {port["name"]: port["containerPort"] for port in container(pod)["ports"]}
    return ports[name]


def argument(pod, flag):
    pairs = (word.partition("=") for word in container(pod)["args"])
    (value,) = (value for name, _, value in pairs if name == flag)
    return value
