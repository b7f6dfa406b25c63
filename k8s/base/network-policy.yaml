# Nothing reaches a pod of lhe but what the policies below allow. Probes come from the node, which
# policies never block. Egress is open, because only the ACONs know their stores and databases.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: lhe-closed
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: lhe
  policyTypes: [Ingress]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: lhe-scheduler
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/component: scheduler
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 50050}]
      from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: lhe
        - namespaceSelector:
            matchLabels:
              lhe-metrics: allowed
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: lhe-executor
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/component: executor
  policyTypes: [Ingress]
  ingress:
    # Shuffles, results and metrics.
    - ports: [{port: 50051}]
      from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: lhe
        - namespaceSelector:
            matchLabels:
              lhe-metrics: allowed
    - ports: [{port: 50052}]
      from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/component: scheduler
