# Headless: each pod holds other keys, so clients name the pods (floe-0.floe, floe-1.floe, ...)
# and nothing may balance calls between them.
apiVersion: v1
kind: Service
metadata:
  name: floe
  labels:
    app.kubernetes.io/name: floe
spec:
  clusterIP: None
  # A recovering pod keeps its name and answers UNAVAILABLE, which clients wait out.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: floe
  ports:
    - name: grpc
      port: 50051
      targetPort: grpc
    - name: metrics
      port: 9464
      targetPort: metrics
