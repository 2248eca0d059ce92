apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: floe
  labels:
    app.kubernetes.io/name: floe
spec:
  serviceName: floe
  podManagementPolicy: Parallel # Shards do not depend on each other, so they recover side by side.
  selector:
    matchLabels:
      app.kubernetes.io/name: floe
  template:
    metadata:
      labels:
        app.kubernetes.io/name: floe
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      # Links to a Service named floe or floe-... would add FLOE_* variables, and Floe takes its
      # options from variables of that form.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      tolerations:
        - key: nvidia.com/gpu
          operator: Exists
          effect: NoSchedule
      containers:
        - name: floe
          image: floe
          args: [serve]
          env:
            - name: FLOE_ENGINE
              value: cuda
            - name: FLOE_TOKENS_FILE
              value: /etc/floe/tokens/tokens
          ports:
            - name: grpc
              containerPort: 50051
            - name: metrics
              containerPort: 9464
          resources:
            requests:
              cpu: "4"
              memory: 8Gi
            limits:
              memory: 8Gi
              nvidia.com/gpu: 1
          # The health service "liveness" is SERVING from the moment the port is open, so no probe
          # cuts a recovery short, however long it takes. The pod is ready once that is over.
          startupProbe:
            grpc:
              port: 50051
              service: liveness
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            grpc:
              port: 50051
              service: liveness
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            grpc:
              port: 50051
            periodSeconds: 10
            timeoutSeconds: 10
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - name: data
              mountPath: /var/lib/floe
            - name: tokens
              mountPath: /etc/floe/tokens
              readOnly: true
      volumes:
        - name: tokens
          secret:
            secretName: floe-tokens
            defaultMode: 288 # 0440
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 200Gi
