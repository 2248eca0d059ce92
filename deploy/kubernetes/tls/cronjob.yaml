# The nightly backup trusts the servers' own certificate, and does not get their key.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: floe-backup
spec:
  jobTemplate:
    spec:
      template:
        spec:
          containers:
            - name: backup
              env:
                - name: FLOE_TLS_CA
                  value: /etc/floe/tls/tls.crt
              volumeMounts:
                - name: tls
                  mountPath: /etc/floe/tls
                  readOnly: true
          volumes:
            - name: tls
              secret:
                secretName: floe-tls
                items:
                  - key: tls.crt
                    path: tls.crt
