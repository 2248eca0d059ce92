apiVersion: batch/v1
kind: CronJob
metadata:
  name: floe-backup
spec:
  schedule: 0 3 * * *
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      template:
        metadata:
          labels:
            app.kubernetes.io/name: floe-backup # The Service must not take this pod for a server.
        spec:
          restartPolicy: Never
          enableServiceLinks: false
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile:
              type: RuntimeDefault
          containers:
            - name: backup
              image: floe
              # A pod that is down fails the job, but the others still get their turn.
              command:
                - sh
                - -c
                - |
                  day=$(date +%a) shard=0 status=0
                  while [ "$shard" -lt "$SHARDS" ]; do
                    file=floe-$shard.$day.floe
                    floe backup --server "floe-$shard.floe:50051" "$file" && floe restore --check "$file" || status=1
                    shard=$((shard + 1))
                  done
                  exit "$status"
              workingDir: /backups
              env:
                - name: SHARDS
                  value: "1" # Replaced by the number of pods.
                - name: FLOE_TOKEN_FILE
                  value: /etc/floe/backup/token
              resources:
                requests:
                  cpu: "1"
                  memory: 512Mi
                limits:
                  memory: 512Mi
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities:
                  drop: [ALL]
              terminationMessagePolicy: FallbackToLogsOnError
              volumeMounts:
                - name: backups
                  mountPath: /backups
                - name: token
                  mountPath: /etc/floe/backup
                  readOnly: true
          volumes:
            - name: backups
              persistentVolumeClaim:
                claimName: floe-backups
            - name: token
              secret:
                secretName: floe-backup
                defaultMode: 288 # 0440
