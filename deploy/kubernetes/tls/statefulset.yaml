apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: floe
spec:
  template:
    spec:
      containers:
        - name: floe
          env:
            - name: FLOE_TLS_CERT
              value: /etc/floe/tls/tls.crt
            - name: FLOE_TLS_KEY
              value: /etc/floe/tls/tls.key
          # The kubelet's gRPC probes cannot speak TLS. The metrics port answers all through a
          # recovery, and `floe health` finds the TLS settings in the variables above.
          startupProbe:
            grpc: null
            httpGet:
              port: metrics
              path: /metrics
          livenessProbe:
            grpc: null
            httpGet:
              port: metrics
              path: /metrics
          readinessProbe:
            grpc: null
            exec:
              command: [env, "FLOE_JAVA_OPTS=-Xmx64m -XX:TieredStopAtLevel=1", floe, health]
            periodSeconds: 30
            timeoutSeconds: 20
          volumeMounts:
            - name: tls
              mountPath: /etc/floe/tls
              readOnly: true
      volumes:
        - name: tls
          secret:
            secretName: floe-tls
            defaultMode: 288 # 0440
