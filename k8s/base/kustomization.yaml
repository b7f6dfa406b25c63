# A cluster and a nightly load, without storage. Deploy an overlay, which adds that.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: lhe

labels:
  - pairs: {app.kubernetes.io/name: lhe}
    includeSelectors: true

resources:
  - namespace.yaml
  - scheduler.yaml
  - executors.yaml
  - nightly.yaml
  - network-policy.yaml

images:
  - {name: lhe, newTag: 0.1.1}

configMapGenerator:
  - name: lhe-settings
    literals:
      - LHE_TOKEN_FILE=/etc/lhe/token
      - LHE_TLS_CA=/etc/lhe/ca.crt
      - LHE_TLS_CERT=/etc/lhe/tls.crt
      - LHE_TLS_KEY=/etc/lhe/tls.key
      - LHE_TLS_NAME=lhe
      - LHE_LOG_FORMAT=json
      - TMPDIR=/tmp
  - name: lhe-acons
    files: [acons/orders.yaml]
