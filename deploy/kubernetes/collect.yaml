apiVersion: apps/v1
kind: Deployment
metadata:
  name: vssbatch-collect
spec:
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/name: vssbatch-collect }
  template:
    metadata:
      # Not the cluster's label: this pod has no business with the scheduler.
      labels: { app.kubernetes.io/name: vssbatch-collect }
    spec:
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
        - { name: data, persistentVolumeClaim: { claimName: vssbatch } }
        - { name: cache, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
      containers:
        - name: collect
          image: vssbatch:local
          command: [vssbatch, collect, "$(VSSBATCH_FEED_URL)", --output, /srv/vssbatch/availability,
            --every-s, "60", --log-format, json]
          envFrom:
            - configMapRef: { name: vssbatch }
            - secretRef: { name: vssbatch-credentials, optional: true }
          volumeMounts:
            - { name: data, mountPath: /srv/vssbatch }
            - { name: cache, mountPath: /var/cache/vssbatch }
            - { name: tmp, mountPath: /tmp }
          resources:
            requests: { cpu: 50m, memory: 1Gi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
