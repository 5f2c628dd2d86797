apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: o3cdr  # so its Service is o3cdr-scheduler, as in the base
spec:
  scheduler:
    metadata:
      labels: {app.kubernetes.io/name: o3cdr, app.kubernetes.io/component: scheduler}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8787"}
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
        - name: scheduler
          args: [dask, scheduler, --host, $(BIND), --port, $(PORT), --dashboard-address, "$(BIND):$(HTTP_PORT)"]
          env:
            - {name: BIND, value: 0.0.0.0}
            - {name: PORT, value: "8786"}
            - {name: HTTP_PORT, value: "8787"}
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 2Gi}
          image: localhost/o3cdr:latest
          imagePullPolicy: IfNotPresent
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
          readinessProbe:
            httpGet: {path: /health, port: http-dashboard}
            periodSeconds: 10
          livenessProbe:
            httpGet: {path: /health, port: http-dashboard}
            initialDelaySeconds: 30
            timeoutSeconds: 20
            failureThreshold: 10
    service:
      type: ClusterIP
      selector: {dask.org/cluster-name: o3cdr, dask.org/component: scheduler}
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
  worker:
    replicas: 1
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
            - --name=$(DASK_WORKER_NAME)  # set by the operator, which retires workers by name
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
---
apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: o3cdr
spec:
  cluster: o3cdr
  minimum: 1
  maximum: 32
