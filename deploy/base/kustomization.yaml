apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - service-account.yaml
  - scheduler.yaml
  - workers.yaml
  - campaign.yaml
  - network-policy.yaml
configMapGenerator:
  - name: o3cdr-campaign
    files:
      - campaign.toml
