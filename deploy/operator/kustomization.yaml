# Lets the Dask operator run the scheduler and the workers, and scale the workers with the load.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../base
  - cluster.yaml
patches:
  - target: {kind: Deployment}
    patch: "{$patch: delete, apiVersion: apps/v1, kind: Deployment, metadata: {name: any}}"
  - target: {kind: Service}
    patch: "{$patch: delete, apiVersion: v1, kind: Service, metadata: {name: any}}"
  - target: {kind: NetworkPolicy}
    patch: |
      - op: add
        path: /spec/ingress/-
        value:
          from:
            - namespaceSelector:
                matchLabels: {kubernetes.io/metadata.name: dask-operator}
          ports:
            - {port: 8786, protocol: TCP}
            - {port: 8787, protocol: TCP}
