# kubectl apply -k deploy/kubernetes, after the steps in docs/operations.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - base

# components:
#   - backup               # Needs the secret floe-backup. Keep it before tls.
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

replacements:
  - source: {kind: StatefulSet, fieldPath: spec.replicas}
    targets:
      - select: {kind: CronJob}
        fieldPaths: ["spec.jobTemplate.spec.template.spec.containers.0.env.[name=SHARDS].value"]
