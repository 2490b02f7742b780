apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: vssbatch
  # The operator copies these labels to the pods, where the NetworkPolicy finds them.
  labels: { app.kubernetes.io/name: vssbatch }
spec:
  scheduler:
    service:
      # Whoever reaches the scheduler can run code on it: never NodePort or LoadBalancer.
      type: ClusterIP
      selector: { dask.org/cluster-name: vssbatch, dask.org/component: scheduler }
      ports:
        # The operator's CRD wants a string, which Kubernetes takes for the name of a container's port.
        - { name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm }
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
        - { name: tls, secret: { secretName: vssbatch-scheduler-tls, defaultMode: 288 } } # Octal 440.
        - { name: cache, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
      containers:
        - name: scheduler
          image: vssbatch:local
          command: [dask, scheduler, --protocol, tls, --host, 0.0.0.0, --port, "8786",
            --no-dashboard, --dashboard-address, "127.0.0.1:0"]
          ports:
            - { name: tcp-comm, protocol: TCP, containerPort: 8786 }
          envFrom:
            - configMapRef: { name: vssbatch }
          env:
            - { name: DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT, value: /etc/vssbatch/tls/scheduler.crt }
            - { name: DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY, value: /etc/vssbatch/tls/scheduler.key }
          volumeMounts:
            - { name: tls, mountPath: /etc/vssbatch/tls, readOnly: true }
            - { name: cache, mountPath: /var/cache/vssbatch }
            - { name: tmp, mountPath: /tmp }
          resources:
            requests: { cpu: 500m, memory: 2Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
  worker:
    replicas: 4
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
        - { name: tls, secret: { secretName: vssbatch-worker-tls, defaultMode: 288 } } # Octal 440.
        - { name: data, persistentVolumeClaim: { claimName: vssbatch } }
        - { name: cache, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
      # The cache must be writable, and the empty folder would hide the kernels compiled into the image.
      initContainers:
        - name: kernels
          image: vssbatch:local
          command: [cp, -R, /var/cache/vssbatch/vssbatch, /cache/]
          volumeMounts:
            - { name: cache, mountPath: /cache }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      containers:
        # The address is spelled out because the operator's DASK_SCHEDULER_ADDRESS says tcp://.
        - name: worker
          image: vssbatch:local
          command: [dask, worker, "tls://vssbatch-scheduler:8786", --host, 0.0.0.0, --nthreads, "1",
            --memory-limit, 4GiB, --no-dashboard, --dashboard-address, "127.0.0.1:0"]
          envFrom:
            - configMapRef: { name: vssbatch }
            - secretRef: { name: vssbatch-credentials, optional: true }
          env:
            - { name: DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT, value: /etc/vssbatch/tls/worker.crt }
            - { name: DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY, value: /etc/vssbatch/tls/worker.key }
          volumeMounts:
            - { name: tls, mountPath: /etc/vssbatch/tls, readOnly: true }
            - { name: data, mountPath: /srv/vssbatch }
            - { name: cache, mountPath: /var/cache/vssbatch }
            - { name: tmp, mountPath: /tmp }
          resources:
            requests: { cpu: "1", memory: 5Gi }
            limits: { memory: 5Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
