apiVersion: v1
kind: ConfigMap
metadata:
  name: vssbatch
data:
  DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
  DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /etc/vssbatch/tls/ca.crt
  # Dask serves HTTP without authentication, even with --no-dashboard.
  DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES: "[]"
  DASK_DISTRIBUTED__WORKER__HTTP__ROUTES: "[]"
  NUMBA_CACHE_DIR: /var/cache/vssbatch
  POLARS_MAX_THREADS: "1"
  # A worker may have to wait for a node and for the image.
  VSSBATCH_WORKER_WAIT_S: "300"
---
# The job, its inputs and its results.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: vssbatch
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: { storage: 50Gi }
