# Only vssbatch's own pods reach each other. That shuts out the operator too: see docs/deployment.md.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: vssbatch
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: vssbatch }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: vssbatch }
