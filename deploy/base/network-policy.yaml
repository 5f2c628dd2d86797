# A Dask scheduler runs whatever code it is sent, so only o3cdr's own pods may reach these.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: o3cdr
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: o3cdr}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: o3cdr}
    - from:  # Prometheus
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports:
        - {port: 8787, protocol: TCP}
        - {port: 8788, protocol: TCP}
