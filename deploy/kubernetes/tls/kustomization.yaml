# Serves TLS with the certificate in the secret floe-tls.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

patches:
  - path: statefulset.yaml
  - path: cronjob.yaml
    target: # With this, it is no error that the component backup is left out.
      kind: CronJob
