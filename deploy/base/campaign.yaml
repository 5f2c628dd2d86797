apiVersion: batch/v1
kind: CronJob
metadata:
  name: o3cdr-campaign
spec:
  schedule: "30 3 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 3600
  jobTemplate:
    spec:
      activeDeadlineSeconds: 82800  # so that a hung run cannot block the next night's
      backoffLimit: 2  # a rerun resumes
      podFailurePolicy:  # but it cannot mend a wrong file, unreadable inputs or a failed gate
        rules:
          - action: Ignore  # an eviction is not one of the tries
            onPodConditions: [{type: DisruptionTarget, status: "True"}]
          - action: FailJob
            onExitCodes: {operator: In, values: [2, 3, 4]}
      template:
        metadata:
          labels: {app.kubernetes.io/name: o3cdr, app.kubernetes.io/component: campaign}
        spec:
          restartPolicy: Never
          serviceAccountName: o3cdr
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            seccompProfile: {type: RuntimeDefault}
          volumes:
            - {name: tmp, emptyDir: {sizeLimit: 10Gi}}
            - {name: campaign, configMap: {name: o3cdr-campaign}}
          containers:
            - name: campaign
              args: [o3cdr, run, $(CAMPAIGN), --scheduler, $(SCHEDULER), --json-logs]
              env:
                - {name: CAMPAIGN, value: /etc/o3cdr/campaign.toml}
                - {name: SCHEDULER, value: "tcp://o3cdr-scheduler:8786"}
              envFrom:
                - secretRef: {name: o3cdr-s3, optional: true}
              resources:
                requests: {cpu: 500m, memory: 3Gi}
                limits: {memory: 3Gi}
              image: localhost/o3cdr:latest
              imagePullPolicy: IfNotPresent
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: tmp, mountPath: /tmp}
                - {name: campaign, mountPath: /etc/o3cdr, readOnly: true}
