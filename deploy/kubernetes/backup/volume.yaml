apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: floe-backups
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 500Gi # Eight times the live data of all pods.
