apiVersion: v1
kind: Namespace
metadata:
  name: lhe
  labels:
    pod-security.kubernetes.io/enforce: restricted
---
# The identity under which executors and clients reach storage. It has no rights in Kubernetes.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: lhe
automountServiceAccountToken: false
