apiVersion: v1
kind: Service
metadata:
  name: lhe-scheduler
spec:
  selector:
    app.kubernetes.io/component: scheduler
  ports:
    - {name: grpc, port: 50050, targetPort: grpc}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: lhe-scheduler
spec:
  # Two schedulers would each know only some of the executors, so there is never a second.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels:
      app.kubernetes.io/component: scheduler
  template:
    metadata:
      labels:
        app.kubernetes.io/component: scheduler
    spec:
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
        - name: scheduler
          image: lhe
          command: [lhe-scheduler]
          args:
            - --bind-host=$(POD_IP)
            - --bind-port=50050
            - --health-port=8080
            - --tls-client-auth
          envFrom:
            - configMapRef: {name: lhe-settings}
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
          ports:
            - {name: grpc, containerPort: 50050}
            - {name: health, containerPort: 8080}
          # Not /readyz: that waits for an executor, which can register only through the Service.
          readinessProbe:
            httpGet: {path: /healthz, port: health}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: credentials, mountPath: /etc/lhe, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: credentials
          projected:
            defaultMode: 0440
            sources:
              - secret: {name: lhe-token}
              - secret: {name: lhe-tls}
        - name: tmp
          emptyDir: {sizeLimit: 64Mi}
