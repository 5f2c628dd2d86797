# Bind your cloud's role to this, and no key is needed. It has no rights in Kubernetes itself.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: o3cdr
automountServiceAccountToken: false
