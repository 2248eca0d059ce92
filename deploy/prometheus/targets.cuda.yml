- targets: ["floe:9464"]
  labels:
    expected_engine: cuda
