apiVersion: apps/v1
kind: Deployment
metadata:
  name: o3cdr-workers
spec:
  replicas: 4
  selector:
    matchLabels: {app.kubernetes.io/name: o3cdr, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: o3cdr, app.kubernetes.io/component: worker}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8788"}
    spec:
      serviceAccountName: o3cdr
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - {name: tmp, emptyDir: {sizeLimit: 10Gi}}
      containers:
        - name: worker
          args:
            - dask
            - worker
            - $(DASK_SCHEDULER_ADDRESS)
            - --nthreads=1
            - --memory-limit=$(MEMORY_LIMIT)
            - --host=$(POD_IP)
            - --dashboard-address=$(POD_IP):$(HTTP_PORT)
          env:
            - {name: DASK_SCHEDULER_ADDRESS, value: "tcp://o3cdr-scheduler:8786"}
            - {name: HTTP_PORT, value: "8788"}
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            - name: MEMORY_LIMIT  # so Dask's limit is always the container's
              valueFrom: {resourceFieldRef: {resource: limits.memory}}
          envFrom:
            - secretRef: {name: o3cdr-s3, optional: true}
          ports:
            - {name: http, containerPort: 8788, protocol: TCP}
          resources:
            requests: {cpu: "1", memory: 3Gi}
            limits: {memory: 3Gi}
          image: localhost/o3cdr:latest
          imagePullPolicy: IfNotPresent
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
          readinessProbe:
            httpGet: {path: /health, port: http}
            periodSeconds: 10
          livenessProbe:
            httpGet: {path: /health, port: http}
            initialDelaySeconds: 30
            timeoutSeconds: 20
            failureThreshold: 10
