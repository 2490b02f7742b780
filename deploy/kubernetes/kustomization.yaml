apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: vssbatch
resources:
  - shared.yaml
  - network-policy.yaml
  - cluster.yaml
  - collect.yaml
  - nightly.yaml
images:
  # Point this at your registry, with a new tag for each build.
  - name: vssbatch
    newName: vssbatch
    newTag: local
