apiVersion: apps/v1
kind: Deployment
metadata:
  name: lhe-executor
spec:
  # No replicas: the autoscaler sets them, and each apply would set them back.
  selector:
    matchLabels:
      app.kubernetes.io/component: executor
  template:
    metadata:
      labels:
        app.kubernetes.io/component: executor
    spec:
      serviceAccountName: lhe
      # Longer than --drain-timeout.
      terminationGracePeriodSeconds: 600
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/component: executor
      containers:
        - name: executor
          image: lhe
          command: [lhe-executor]
          args:
            - --scheduler-host=lhe-scheduler
            - --scheduler-port=50050
            - --bind-host=$(POD_IP)
            - --bind-port=50051
            - --bind-grpc-port=50052
            - --health-port=8080
            - --tls-client-auth
            - --vcores=$(CORES)
            - --memory-limit=$(MEMORY_BYTES)
            - --work-dir=/tmp
            - --drain-timeout=570s
          envFrom:
            - configMapRef: {name: lhe-settings}
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            - name: CORES
              valueFrom:
                resourceFieldRef: {resource: requests.cpu}
            - name: MEMORY_BYTES
              valueFrom:
                resourceFieldRef: {resource: requests.memory}
          ports:
            - {name: flight, containerPort: 50051}
            - {name: control, containerPort: 50052}
            - {name: health, containerPort: 8080}
          # An executor may wait for its scheduler at first.
          startupProbe:
            httpGet: {path: /healthz, port: health}
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /readyz, port: health}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            timeoutSeconds: 5
            failureThreshold: 6
          # No limit on CPU: --vcores bounds the work, and throttling would delay heartbeats.
          # The executor keeps to the memory that is requested; the limit adds a margin.
          resources:
            requests: {cpu: "4", memory: 7Gi, ephemeral-storage: 100Gi}
            limits: {memory: 8Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: credentials, mountPath: /etc/lhe, readOnly: true}
            - {name: work, mountPath: /tmp}
      volumes:
        - name: credentials
          projected:
            defaultMode: 0440
            sources:
              - secret: {name: lhe-token}
              - secret: {name: lhe-tls}
        - name: work
          emptyDir: {sizeLimit: 100Gi}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: lhe-executor
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: lhe-executor}
  minReplicas: 2
  # The nightly load's --parallelism is this times the cores of one executor.
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
  behavior:
    # Executors are idle while a client lists files or commits, and hold shuffle files.
    scaleDown:
      stabilizationWindowSeconds: 900
      policies:
        - {type: Pods, value: 1, periodSeconds: 60}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: lhe-executor
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/component: executor
