apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: lhe-data
spec:
  # Name a storageClassName whose volumes several nodes can write.
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 100Gi}
