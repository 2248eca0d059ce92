# Backs up every pod each night, with the admin's token in the secret floe-backup.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

resources:
  - cronjob.yaml
  - volume.yaml
