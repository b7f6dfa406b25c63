#!/usr/bin/env bash
# Prints the two Secrets that the manifests need: a random token, and a certificate from a new
# authority whose key is thrown away.
#   k8s/make-secrets.sh | kubectl apply --namespace lhe -f -
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

new_key=(-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes)
quietly() { "$@" 2>errors || { cat errors >&2; exit 1; }; }
encoded() { openssl base64 -A -in "$1"; }

openssl rand -hex 32 >token
quietly openssl req -x509 "${new_key[@]}" -keyout ca.key -out ca.crt -days 825 -subj "/CN=lhe authority"
quietly openssl req "${new_key[@]}" -keyout tls.key -out request.csr -subj /CN=lhe
# Pods are dialled by address, so all show and expect this one name (LHE_TLS_NAME).
printf '%s\n' subjectAltName=DNS:lhe extendedKeyUsage=serverAuth,clientAuth basicConstraints=CA:FALSE >extensions
quietly openssl x509 -req -in request.csr -CA ca.crt -CAkey ca.key -CAcreateserial -days 825 \
  -extfile extensions -out tls.crt

cat <<END
apiVersion: v1
kind: Secret
metadata:
  name: lhe-token
data:
  token: $(encoded token)
---
apiVersion: v1
kind: Secret
metadata:
  name: lhe-tls
type: kubernetes.io/tls
data:
  ca.crt: $(encoded ca.crt)
  tls.crt: $(encoded tls.crt)
  tls.key: $(encoded tls.key)
END
