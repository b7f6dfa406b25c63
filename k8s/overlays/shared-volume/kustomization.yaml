# Data on one volume, such as an NFS share, that executors and clients mount at /data.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: lhe

resources: [../../base, claim.yaml]

configMapGenerator:
  - name: lhe-settings
    behavior: merge
    literals:
      - LHE_WAREHOUSE=/data/lakehouse
      - LANDING=/data/landing

patches:
  - target: {kind: Deployment, name: lhe-executor}
    patch: |-
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: data, persistentVolumeClaim: {claimName: lhe-data}}
      - op: add
        path: /spec/template/spec/containers/0/volumeMounts/-
        value: {name: data, mountPath: /data}
  - target: {kind: CronJob}
    patch: |-
      - op: add
        path: /spec/jobTemplate/spec/template/spec/volumes/-
        value: {name: data, persistentVolumeClaim: {claimName: lhe-data}}
      - op: add
        path: /spec/jobTemplate/spec/template/spec/containers/0/volumeMounts/-
        value: {name: data, mountPath: /data}
