apiVersion: batch/v1
kind: CronJob
metadata:
  name: lhe-nightly
spec:
  schedule: "0 2 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 3600
  failedJobsHistoryLimit: 7
  jobTemplate:
    spec:
      # lhe-submit itself outlasts lost executors and a restart of the scheduler. A second pod could
      # repeat an append that the first has committed.
      backoffLimit: 0
      # Longer than --timeout, after which the client cancels its job and cleans up.
      activeDeadlineSeconds: 22200
      template:
        metadata:
          labels:
            app.kubernetes.io/component: client
          annotations:
            cluster-autoscaler.kubernetes.io/safe-to-evict: "false"
        spec:
          restartPolicy: Never
          serviceAccountName: lhe
          terminationGracePeriodSeconds: 120
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: submit
              image: lhe
              command: [lhe-submit]
              args:
                - run
                - /acons/orders.yaml
                - --scheduler=df://lhe-scheduler:50050
                - --var=LANDING=$(LANDING)
                - --parallelism=32
                - --wait-for-executors=10min
                - --timeout=6h
                - --summary=-
              envFrom:
                - configMapRef: {name: lhe-settings}
                # What ACONs read as ${env:NAME}.
                - secretRef: {name: lhe-load-secrets, optional: true}
              resources:
                requests: {cpu: 250m, memory: 2Gi}
                limits: {memory: 2Gi}
              securityContext:
                readOnlyRootFilesystem: true
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: credentials, mountPath: /etc/lhe, readOnly: true}
                - {name: acons, mountPath: /acons, readOnly: true}
                - {name: tmp, mountPath: /tmp}
          volumes:
            - name: credentials
              projected:
                defaultMode: 0440
                sources:
                  - secret: {name: lhe-token}
                  - secret: {name: lhe-tls}
            - name: acons
              configMap: {name: lhe-acons}
            - name: tmp
              emptyDir: {sizeLimit: 1Gi}
