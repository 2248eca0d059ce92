# kubectl apply -k deploy/kubernetes, after the steps in docs/operations.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - base

# components:
#   - tls                  # Needs the secret floe-tls.
#   - prometheus-operator  # Needs the operator's PodMonitor type.

images:
  - name: floe
    newName: registry.example.com/floe # Where you pushed the image.
    newTag: 0.3.0

# Each pod is one shard, not a replica. A set keeps the number of shards that it was created with.
replicas:
  - name: floe
    count: 1
