apiVersion: batch/v1
kind: CronJob
metadata:
  name: vssbatch-nightly
spec:
  schedule: "0 1 * * *"
  timeZone: America/New_York # The job's city.timezone.
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 14400
  jobTemplate:
    spec:
      # The pauses double up to six minutes, so this lasts about three hours. A retry resumes from the checkpoints.
      backoffLimit: 35
      activeDeadlineSeconds: 16200
      template:
        metadata:
          labels: { app.kubernetes.io/name: vssbatch }
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile: { type: RuntimeDefault }
          volumes:
            - { name: tls, secret: { secretName: vssbatch-client-tls, defaultMode: 288 } } # Octal 440.
            - { name: data, persistentVolumeClaim: { claimName: vssbatch } }
            - { name: cache, emptyDir: {} }
            - { name: tmp, emptyDir: {} }
          # The run is an init container, so that pruning follows it, and only if it succeeded.
          initContainers:
            - name: nightly
              image: vssbatch:local
              command: [vssbatch, run, /srv/vssbatch/job.toml, --scheduler, "tls://vssbatch-scheduler:8786",
                --output, /srv/vssbatch/results, --date, next, --log-format, json,
                --set, city.trips_max_age_days=60, --set, deadline_s=7200]
              envFrom:
                - configMapRef: { name: vssbatch }
                - secretRef: { name: vssbatch-credentials, optional: true }
              env:
                - { name: DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT, value: /etc/vssbatch/tls/client.crt }
                - { name: DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY, value: /etc/vssbatch/tls/client.key }
              volumeMounts:
                - { name: tls, mountPath: /etc/vssbatch/tls, readOnly: true }
                - { name: data, mountPath: /srv/vssbatch }
                - { name: cache, mountPath: /var/cache/vssbatch }
                - { name: tmp, mountPath: /tmp }
              resources:
                requests: { cpu: 500m, memory: 4Gi }
                limits: { memory: 4Gi }
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: { drop: [ALL] }
          containers:
            - name: prune
              image: vssbatch:local
              command: [vssbatch, prune, /srv/vssbatch/results, --log-format, json]
              envFrom:
                - configMapRef: { name: vssbatch }
                - secretRef: { name: vssbatch-credentials, optional: true }
              volumeMounts:
                - { name: data, mountPath: /srv/vssbatch }
                - { name: cache, mountPath: /var/cache/vssbatch }
                - { name: tmp, mountPath: /tmp }
              resources:
                requests: { cpu: 100m, memory: 1Gi }
                limits: { memory: 1Gi }
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: { drop: [ALL] }
